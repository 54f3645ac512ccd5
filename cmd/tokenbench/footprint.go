package main

import (
	"context"
	"errors"
	"time"

	"github.com/tokenmint/tokenmint/keys"
)

// footprint measures how soon each server is ready, and how much memory it holds.
func (b *bench) footprint(ctx context.Context, h *harness) error {
	b.table("Start-up and resident memory", "server | ready, ms | idle, MB | peak under refreshes, MB | peak under sign-ins, MB")
	for _, k := range append([]kind{onSQLite}, b.comparedKinds()...) {
		s, err := h.serve(ctx, k, keys.ES256, b.workers)
		if err != nil {
			return err
		}
		signingIn, signingInErr := s.megabytes(residentPeak)

		// Restarting also keeps password hashing out of the next two figures.
		starts := make([]float64, b.rounds)
		for i := range starts {
			s.shutDown()
			if err := h.launch(ctx, s); err != nil {
				return err
			}
			starts[i] = milliseconds(s.readyIn)
		}
		time.Sleep(b.duration)
		idle, idleErr := s.megabytes(residentNow)
		_, err = b.measureMedians(ctx, s.workload(s.workers.steps("refresh")))
		loaded, loadedErr := s.megabytes(residentPeak)
		if err := errors.Join(err, signingInErr, idleErr, loadedErr); err != nil {
			return err
		}
		b.row("%s | %.0f | %.0f | %.0f | %.0f", k, median(starts), idle, loaded, signingIn)
		h.cleanUp()
	}
	return nil
}
