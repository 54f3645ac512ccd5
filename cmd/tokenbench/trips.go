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

// trips counts round trips as the times that Redis writes replies to a socket. It subtracts those of
// an idle server, which polls for revocations.
func (b *bench) trips(ctx context.Context, h *harness) error {
	b.table("Redis round trips per exchange", "exchange | server | one at a time | all workers | target")
	for _, k := range b.comparedKinds() {
		s, err := h.serve(ctx, k, keys.ES256, b.workers)
		if err != nil {
			return err
		}
		sleep := func() error {
			time.Sleep(10 * time.Millisecond)
			return nil
		}
		idle, _, err := b.replyRate(ctx, s, []load.Step{sleep})
		if err != nil {
			return err
		}
		for _, mode := range slices.Sorted(maps.Keys(load.Modes)) {
			if !s.supports(mode) {
				continue
			}
			steps := s.workers.steps(mode)
			alone, err := b.tripsPerExchange(ctx, s, steps[:1], idle)
			if err != nil {
				return err
			}
			together, err := b.tripsPerExchange(ctx, s, steps, idle)
			if err != nil {
				return err
			}
			target := noTarget
			if k != peer {
				target = tripsTarget(mode)
			}
			// Subtracting the idle rate leaves a small error, and round trips are whole.
			b.row("%s | %s | %.2f | %.2f | %s", mode, k, alone, together, verdict(math.Round(alone), target))
		}
		h.cleanUp()
	}
	return nil
}

func (b *bench) tripsPerExchange(ctx context.Context, s *server, steps []load.Step, idleReplies float64) (float64, error) {
	replies, exchanges, err := b.replyRate(ctx, s, steps)
	return max(0, replies-idleReplies) / exchanges, err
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
	result, err := load.Run(ctx, steps, b.duration)
	after, afterErr := writes()
	const ownReplies = 1 // The reply to the first INFO is counted too.
	seconds := result.Took.Seconds()
	return (after - before - ownReplies) / seconds, float64(len(result.Latencies)) / seconds, cmp.Or(beforeErr, err, afterErr)
}
