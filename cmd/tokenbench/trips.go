package main

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/tokenmint/tokenmint/cmd/tokenbench/internal/load"
	"github.com/tokenmint/tokenmint/keys"
)

// trips counts the times that Redis writes replies to a socket, less those of
// an idle server, which polls for revocations.
func (b *bench) trips(ctx context.Context, l *lab) error {
	b.table("Redis round trips per exchange", "exchange | server | one at a time | all workers | target")
	for _, k := range b.rivals() {
		s, err := l.serve(ctx, k, keys.ES256, b.workers)
		if err != nil {
			return err
		}
		sleep := func() error { time.Sleep(10 * time.Millisecond); return nil }
		idle, _, err := b.replyRate(ctx, s, []load.Step{sleep})
		if err != nil {
			return err
		}
		for _, mode := range slices.Sorted(maps.Keys(load.Modes)) {
			if !s.supports(mode) {
				continue
			}
			steps := s.crew.steps(mode)
			var each [2]float64
			for i, n := range []int{1, len(steps)} {
				replies, exchanges, err := b.replyRate(ctx, s, steps[:n])
				if err != nil {
					return err
				}
				each[i] = max(0, replies-idle) / exchanges
			}
			target := noTarget
			if k != peer {
				target = tripsTarget(mode)
			}
			// Subtracting the idle rate leaves a small error, and round trips are whole.
			b.row("%s | %s | %.2f | %.2f | %s", mode, k, each[0], each[1], verdict(math.Round(each[0]), target))
		}
		l.clear()
	}
	return nil
}

// replyRate returns Redis's writes a second, and the exchanges a second.
func (b *bench) replyRate(ctx context.Context, s *server, steps []load.Step) (replies, exchanges float64, err error) {
	client := redis.NewClient(s.redis)
	defer client.Close()
	writes := func() (float64, error) {
		info, err := client.Info(ctx, "stats").Result()
		if err != nil {
			return 0, err
		}
		return strconv.ParseFloat(valueOf(info, "total_writes_processed"), 64)
	}
	before, beforeErr := writes()
	r, err := load.Run(ctx, steps, b.duration)
	after, afterErr := writes()
	const ours = 1 // the reply to the first INFO
	return (after - before - ours) / r.Took.Seconds(), float64(len(r.Latencies)) / r.Took.Seconds(), cmp.Or(beforeErr, err, afterErr)
}
