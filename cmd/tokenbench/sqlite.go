package main

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/tokenmint/tokenmint/keys"
)

func (b *bench) sqlite(ctx context.Context, l *lab) error {
	s, err := l.serve(ctx, onSQLite, keys.ES256, b.workers)
	if err != nil {
		return err
	}
	got, err := b.alternate(ctx, s.subject(s.crew.steps("refresh")))
	if err != nil {
		return err
	}
	sync, err := syncTime(s.dir)
	if err != nil {
		return err
	}
	f := got[0]
	b.table("Durable refreshes on SQLite, in "+os.TempDir(), "per s | p50 ms | p99 ms | CPU µs | one sync, ms | per s if all workers shared each sync")
	b.row("%.0f | %.1f | %.1f | %.0f | %.3f | %.0f", f.rate, f.p50, f.p99, f.cpu, milli(sync), float64(b.workers)/sync.Seconds())
	return nil
}

// syncTime is the median time to append a page to a file and sync it.
func syncTime(dir string) (time.Duration, error) {
	file, err := os.Create(filepath.Join(dir, "sync"))
	if err != nil {
		return 0, err
	}
	defer file.Close()
	times, page := make([]time.Duration, 101), make([]byte, 4096)
	for i := range times {
		began := time.Now()
		if _, err := file.Write(page); err != nil {
			return 0, err
		}
		if err := file.Sync(); err != nil {
			return 0, err
		}
		times[i] = time.Since(began)
	}
	slices.Sort(times)
	return quantile(times, 0.5), nil
}
