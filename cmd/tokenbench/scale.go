package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenbench/internal/load"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
)

// installation is a running server whose store has been filled with grants.
type installation struct {
	*server
	sizeCells string // These are the numbers of grants, apps and users.
	refreshes workload
	codeFlows workload
}

// install starts a server with so many grants, a tenth as many users and a hundredth as many apps.
func (h *harness) install(ctx context.Context, grants int) (*installation, error) {
	apps := max(1, grants/100)
	users := max(1, grants/10)
	s, err := h.prepare(ctx, onRedis, keys.ES256, apps, users)
	if err != nil {
		return nil, err
	}
	seeded, err := s.seedGrants(ctx, grants)
	if err != nil {
		return nil, err
	}
	if err := h.launch(ctx, s); err != nil {
		return nil, err
	}
	s.workers, err = signIn(ctx, s.target, h.workers, func(i int) string { return userName(i % users) }, password)
	if err != nil {
		return nil, err
	}
	return &installation{
		server:    s,
		sizeCells: fmt.Sprintf("%d | %d | %d", grants, apps, users),
		refreshes: s.workload(s.workers.randomRefreshes(seeded)),
		codeFlows: s.workload(s.workers.steps("code")),
	}, nil
}

// scale compares a large installation with one of a hundredth of its size, and measures a reload of the large one's files.
func (b *bench) scale(ctx context.Context, h *harness) error {
	small, err := h.install(ctx, max(b.largeGrants/100, b.workers))
	if err != nil {
		return err
	}
	large, err := h.install(ctx, max(b.largeGrants, b.workers))
	if err != nil {
		return err
	}
	refreshes, err := b.measureMedians(ctx, small.refreshes, large.refreshes)
	if err != nil {
		return err
	}
	resident, err := large.megabytes(residentNow)
	if err != nil {
		return err
	}
	during, took, err := large.measureReload(ctx)
	if err != nil {
		return err
	}
	peak, err := large.megabytes(residentPeak)
	if err != nil {
		return err
	}
	// The code flow adds grants, so it comes last.
	codeFlows, err := b.measureMedians(ctx, small.codeFlows, large.codeFlows)
	if err != nil {
		return err
	}

	b.table("A large installation and a hundredth of it", "exchange | grants | apps | users | "+measurementColumns+" | CPU ratio")
	printRows := func(mode string, medians []measurement) {
		for i, in := range []*installation{small, large} {
			b.row("%s | %s | %s | %.2f", mode, in.sizeCells, medians[i], medians[i].cpu/medians[0].cpu)
		}
	}
	printRows("refresh", refreshes)
	printRows("code", codeFlows)

	before := refreshes[1]
	b.table("Refreshes while the large installation reloads its apps and users", "when | p99 ms | worst ms | MB | loading took, ms")
	b.row("before | %.1f | %.1f | %.0f | %.0f at start-up", before.p99, before.worst, resident, milliseconds(large.readyIn))
	b.row("during | %.1f | %.1f | %.0f at the peak | %.0f", during.p99, during.worst, peak, milliseconds(took))
	return nil
}

// randomRefreshes gives each worker a share of the grants to refresh in random order, so
// that the load reaches all of the data and not a few cached records.
func (all workers) randomRefreshes(grants []seededGrant) []load.Step {
	steps := make([]load.Step, len(all))
	share := len(grants) / len(all)
	for i, w := range all {
		steps[i] = func() error {
			grant := &grants[i*share+rand.N(share)] //nolint:gosec // The choice is no secret.
			return w.Refresh(*grant.app, &grant.refreshToken)
		}
	}
	return steps
}

var reloadedFiles = []string{registry.AppsFile, registry.UsersFile}

// measureReload replaces the files of apps and users, and measures refreshes until the server has read them.
func (in *installation) measureReload(ctx context.Context) (during measurement, took time.Duration, err error) {
	// The new files are written beforehand, so that writing them is not measured.
	for _, name := range reloadedFiles {
		data, err := in.read(name)
		if err != nil {
			return measurement{}, 0, err
		}
		if err := in.write(name+".edited", append(data, "# edited\n"...)); err != nil {
			return measurement{}, 0, err
		}
	}

	// Whichever of the load and the reload ends first stops the other.
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var loadErr error
	var loading sync.WaitGroup
	loading.Go(func() {
		defer stop()
		during, loadErr = in.refreshes.measure(ctx, 2*time.Minute)
	})
	took, err = in.swapFiles(ctx)
	time.Sleep(500 * time.Millisecond) // The server now collects the old files' memory, which is part of the cost.
	stop()
	loading.Wait()
	return during, took, cmp.Or(loadErr, err)
}

// swapFiles puts the edited files in place, and returns how long the server took to log that it had read them.
func (in *installation) swapFiles(ctx context.Context) (time.Duration, error) {
	began := time.Now()
	for _, name := range reloadedFiles {
		path := filepath.Join(in.dir, name)
		if err := os.Rename(path+".edited", path); err != nil {
			return 0, err
		}
	}
	for strings.Count(in.output(), `"msg":"reloaded"`) < len(reloadedFiles) {
		if ctx.Err() != nil {
			return 0, errors.New("the server did not reload its files")
		}
		time.Sleep(20 * time.Millisecond)
	}
	return time.Since(began), nil
}
