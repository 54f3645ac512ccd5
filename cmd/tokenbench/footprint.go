package main

import (
	"context"
	"errors"
	"time"

	"github.com/tokenmint/tokenmint/keys"
)

func (b *bench) footprint(ctx context.Context, l *lab) error {
	b.table("Start-up and resident memory", "server | ready, ms | idle, MB | peak under refreshes, MB | peak under sign-ins, MB")
	for _, k := range append([]kind{onSQLite}, b.rivals()...) {
		s, err := l.serve(ctx, k, keys.ES256, b.workers)
		if err != nil {
			return err
		}
		signingIn, signingInErr := s.megabytes("VmHWM")

		// Restarting also keeps password hashing out of the next two figures.
		starts := make([]float64, b.rounds)
		for i := range starts {
			s.shutDown()
			if err := l.launch(ctx, s); err != nil {
				return err
			}
			starts[i] = milli(s.readyIn)
		}
		time.Sleep(b.duration)
		idle, idleErr := s.megabytes("VmRSS")
		_, err = b.alternate(ctx, s.subject(s.crew.steps("refresh")))
		loaded, loadedErr := s.megabytes("VmHWM")
		if err = errors.Join(err, signingInErr, idleErr, loadedErr); err != nil {
			return err
		}
		b.row("%s | %.0f | %.0f | %.0f | %.0f", k, median(starts), idle, loaded, signingIn)
		l.clear()
	}
	return nil
}
