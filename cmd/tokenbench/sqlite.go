package main

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/tokenmint/tokenmint/keys"
)

// sqlite measures refreshes on the embedded store, beside the limit that the disk sets.
func (b *bench) sqlite(ctx context.Context, h *harness) error {
	s, err := h.serve(ctx, onSQLite, keys.ES256, b.workers)
	if err != nil {
		return err
	}
	medians, err := b.measureMedians(ctx, s.workload(s.workers.steps("refresh")))
	if err != nil {
		return err
	}
	sync, err := syncTime(s.dir)
	if err != nil {
		return err
	}
	m := medians[0]
	limit := float64(b.workers) / sync.Seconds()
	b.table("Durable refreshes on SQLite, in "+os.TempDir(),
		"per s | p50 ms | p99 ms | CPU µs | one sync, ms | per s if all workers shared each sync")
	b.row("%.0f | %.1f | %.1f | %.0f | %.3f | %.0f", m.rate, m.p50, m.p99, m.cpu, milliseconds(sync), limit)
	return nil
}

// syncTime returns the median time to append a page to a file and sync it.
func syncTime(dir string) (time.Duration, error) {
	file, err := os.Create(filepath.Join(dir, "sync"))
	if err != nil {
		return 0, err
	}
	defer file.Close()
	times := make([]time.Duration, 101)
	page := make([]byte, 4096)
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
