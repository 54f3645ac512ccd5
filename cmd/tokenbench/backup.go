package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/keys"
)

// These are the targets of each command, in seconds and megabytes.
const (
	backupTimeTarget   = 120
	backupMemoryTarget = 300
)

// backup moves a large installation from Redis to SQLite and back, and measures each of the four commands.
func (b *bench) backup(ctx context.Context, h *harness) error {
	apps := max(1, b.largeGrants/10)
	source, err := h.prepare(ctx, onRedis, keys.ES256, max(1, b.largeGrants/100), max(1, b.largeGrants/10))
	if err != nil {
		return err
	}
	if _, err := source.seedGrants(ctx, b.largeGrants); err != nil {
		return err
	}
	admin, err := h.launchWithAdminAPI(ctx, source)
	if err != nil {
		return err
	}
	if _, err := admin.addApps(ctx, apps, b.workers); err != nil {
		return err
	}
	source.shutDown()
	scratch, err := h.tempDir()
	if err != nil {
		return err
	}
	target := &server{dir: scratch}
	if err := h.startRedis(ctx, target); err != nil {
		return err
	}

	targetURL := "redis://" + target.redis.Addr
	first := filepath.Join(scratch, "first")
	second := filepath.Join(scratch, "second")
	embedded := filepath.Join(scratch, "embedded")
	steps := []struct {
		name string
		args []string
	}{
		{"backup from Redis", []string{"backup", first, "--dir", source.dir, "--redis", "redis://" + source.redis.Addr}},
		{"restore to SQLite", []string{"restore", first, "--dir", embedded}},
		{"backup from SQLite", []string{"backup", second, "--dir", embedded}},
		{"restore to Redis", []string{"restore", second, "--dir", embedded, "--redis", targetURL, "--registry", "sqlite"}},
	}
	b.table(fmt.Sprintf("Backup and restore of %d grants and %d managed apps, which are in SQLite", b.largeGrants, apps),
		"command | seconds | target | peak MB | target | file MB")
	for _, step := range steps {
		seconds, megabytes, err := b.measureCommand(ctx, step.args, fmt.Sprintf("managed apps: %d, grants: %d,", apps, b.largeGrants))
		if err != nil {
			return err
		}
		file, err := os.Stat(step.args[1])
		if err != nil {
			return err
		}
		b.row("%s | %.1f | %s | %.0f | %s | %.0f", step.name, seconds, verdict(seconds, backupTimeTarget),
			megabytes, verdict(megabytes, backupMemoryTarget), float64(file.Size())/1e6)
	}
	return nil
}

// measureCommand runs tokenmint, which must report the given counts, and returns its time and its peak of resident memory.
// The peak is polled, because the one that the system reports at a child's exit may be that of its parent.
func (b *bench) measureCommand(ctx context.Context, args []string, counts string) (seconds, megabytes float64, err error) {
	var stdout, stderr strings.Builder
	cmd := exec.CommandContext(ctx, b.binary, args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "TOKENMINT_") })
	cmd.Stdout = &stdout
	cmd.Stderr = &stderr
	began := time.Now()
	if err := cmd.Start(); err != nil {
		return 0, 0, err
	}
	exited := make(chan error, 1)
	go func() { exited <- cmd.Wait() }()
	running := &process{cmd: cmd}
	for {
		peak, _ := running.megabytes(residentPeak) // It is 0 once the process has exited.
		megabytes = max(megabytes, peak)
		select {
		case <-time.After(5 * time.Millisecond):
			// The command is still running.
		case err := <-exited:
			if err != nil || !strings.Contains(stdout.String(), counts) {
				return 0, 0, fmt.Errorf("tokenmint %s did not report %q:\n%s%s", args[0], counts, &stdout, &stderr)
			}
			return time.Since(began).Seconds(), megabytes, nil
		}
	}
}
