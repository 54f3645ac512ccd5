package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// users measures an import into an empty data folder, and then the adding of one more user.
func (b *bench) users(ctx context.Context, h *harness) error {
	dir, err := h.tempDir()
	if err != nil {
		return err
	}
	rows := max(1, b.largeGrants/10)
	file := filepath.Join(dir, "users.csv")
	if err := writeUserRows(file, rows); err != nil {
		return err
	}
	b.table("Commands on a large users file", "command | users | CPU s | peak MB | target")
	for _, args := range [][]string{{"import", file}, {"add", "newcomer", "--password-stdin"}} {
		cmd := exec.Command(b.binary, append([]string{"users", "--dir", filepath.Join(dir, "data")}, args...)...)
		cmd.Env = []string{} // None of the caller's settings is passed on.
		cmd.Stdin = strings.NewReader(password)
		cpu, peak, err := measureCommand(ctx, cmd, filepath.Join(dir, "log"))
		if err != nil {
			return err
		}
		b.row("users %s | %d | %.1f | %.0f | %s", args[0], rows, cpu.Seconds(), peak, verdict(peak, usersMemoryTarget))
	}
	return nil
}

// writeUserRows writes a CSV file of users, each with a hash, a full name and a verified address.
func writeUserRows(path string, rows int) error {
	hash, err := passwordHash()
	if err != nil {
		return err
	}
	text := []byte("id,username,password_hash,full_name,email,email_verified\n")
	for i := range rows {
		text = fmt.Appendf(text, "%s,%[2]s,%[3]q,Ms %[2]s,%[2]s@example.com,true\n", registry.NewID(), userName(i), hash)
	}
	return os.WriteFile(path, text, 0o600)
}

// measureCommand runs a command to its end, and returns its CPU time and its peak of resident megabytes.
// It polls for the peak, because the one that Linux reports at the exit is never below this program's own.
func measureCommand(ctx context.Context, cmd *exec.Cmd, log string) (cpu time.Duration, peak float64, err error) {
	p, err := start(ctx, cmd, log, func() bool { return true })
	if err != nil {
		return 0, 0, err
	}
	p.waitUntil(ctx, func() bool {
		soFar, _ := p.megabytes(residentPeak) // This fails once the process has exited.
		peak = max(peak, soFar)
		return false
	})
	p.stop()
	if !cmd.ProcessState.Success() {
		return 0, 0, fmt.Errorf("%s failed, or took more than a minute:\n%.2000s", cmd, p.output())
	}
	return cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime(), peak, nil
}
