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
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenbench/internal/load"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
)

func (b *bench) scale(ctx context.Context, l *lab) error {
	var (
		servers         [2]*server
		sizes           [2]string
		refreshes, code [2]subject
	)
	for i, grants := range []int{max(b.big/100, b.workers), max(b.big, b.workers)} {
		apps, users := max(1, grants/100), max(1, grants/10)
		s, err := l.prepare(ctx, onRedis, keys.ES256, apps, users)
		if err != nil {
			return err
		}
		seeded, err := s.seedGrants(ctx, grants)
		if err == nil {
			err = l.launch(ctx, s)
		}
		if err == nil {
			s.crew, err = signIn(ctx, s.target, b.workers, func(i int) string { return userName(i % users) }, password)
		}
		if err != nil {
			return err
		}
		servers[i], sizes[i] = s, fmt.Sprintf("%d | %d | %d", grants, apps, users)
		refreshes[i], code[i] = s.subject(s.crew.roam(seeded)), s.subject(s.crew.steps("code"))
	}

	b.table("A large installation and a hundredth of it", "exchange | grants | apps | users | "+figureColumns+" | CPU ratio")
	// The code flow adds grants, so it comes last.
	refreshed, err := b.alternate(ctx, refreshes[:]...)
	if err != nil {
		return err
	}
	large := servers[1]
	resident, err := large.megabytes("VmRSS")
	if err != nil {
		return err
	}
	during, took, err := reload(ctx, large, refreshes[1])
	if err != nil {
		return err
	}
	peak, err := large.megabytes("VmHWM")
	if err != nil {
		return err
	}
	coded, err := b.alternate(ctx, code[:]...)
	if err != nil {
		return err
	}
	for m, got := range [][]figures{refreshed, coded} {
		for i, f := range got {
			b.row("%s | %s | %s | %.2f", []string{"refresh", "code"}[m], sizes[i], f, f.cpu/got[0].cpu)
		}
	}
	b.table("Refreshes while the large installation reloads its apps and users", "when | p99 ms | worst ms | MB | loading took, ms")
	b.row("before | %.1f | %.1f | %.0f | %.0f at start-up", refreshed[1].p99, refreshed[1].worst, resident, milli(large.readyIn))
	b.row("during | %.1f | %.1f | %.0f at the peak | %.0f", during.p99, during.worst, peak, milli(took))
	return nil
}

// roam gives each worker a share of the grants to refresh in random order, so
// that the load reaches all of the data and not a few cached records.
func (c crew) roam(grants []seededGrant) []load.Step {
	steps, share := make([]load.Step, len(c)), len(grants)/len(c)
	for i, w := range c {
		steps[i] = func() error {
			g := &grants[i*share+rand.N(share)] //nolint:gosec // Not a secret.
			return w.Refresh(*g.app, &g.token)
		}
	}
	return steps
}

// reload replaces both files, and measures until the server has read them.
func reload(ctx context.Context, s *server, under subject) (during figures, took time.Duration, err error) {
	names := []string{registry.AppsFile, registry.UsersFile}
	for _, name := range names {
		data, err := os.ReadFile(filepath.Join(s.dir, name))
		if err = cmp.Or(err, s.write(name+".edited", append(data, "# edited\n"...))); err != nil {
			return during, 0, err
		}
	}
	reloaded := func() bool { return strings.Count(s.output(), `"msg":"reloaded"`) >= len(names) }
	watching, stop := context.WithCancel(ctx)
	defer stop()
	err = load.Each(2, func(i int) (err error) {
		defer stop()
		if i == 0 {
			during, err = under.measure(watching, 2*time.Minute)
			return err
		}
		began := time.Now()
		for _, name := range names {
			err = errors.Join(err, os.Rename(filepath.Join(s.dir, name+".edited"), filepath.Join(s.dir, name)))
		}
		for err == nil && watching.Err() == nil && !reloaded() {
			time.Sleep(20 * time.Millisecond)
		}
		took = time.Since(began)
		time.Sleep(500 * time.Millisecond) // for the collection of the old files' memory
		return err
	})
	if err == nil && !reloaded() {
		err = errors.New("the server did not reload its files")
	}
	return during, took, err
}
