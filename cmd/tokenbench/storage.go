package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/tokenmint/tokenmint/cmd/tokenbench/internal/load"
	"github.com/tokenmint/tokenmint/keys"
)

func (b *bench) storage(ctx context.Context, l *lab) error {
	b.table("Redis bytes per live grant", fmt.Sprintf("server | grants | users | fresh | after %d rotations", b.rotations))
	for _, k := range b.rivals() {
		grants := b.grants
		if k == peer {
			grants = max(1, grants/10) // each grows to hundreds of kilobytes
		}
		for _, users := range []int{grants, max(1, grants/10), 1} {
			var each [2]float64
			for i, rotations := range []int{0, b.rotations} {
				s, err := l.serve(ctx, k, keys.ES256, users)
				if err != nil {
					return err
				}
				if err := b.fill(ctx, s, grants, rotations); err != nil {
					return err
				}
				s.shutDown()
				total, err := weigh(ctx, s)
				if err != nil {
					return err
				}
				each[i] = total / float64(grants)
				l.clear()
			}
			b.row("%s | %d | %d | %.0f | %.0f", k, grants, users, each[0], each[1])
		}
	}
	return nil
}

// fill brings the crew's grants up to a number, and rotates each.
func (b *bench) fill(ctx context.Context, s *server, grants, rotations int) error {
	tokens := make([]string, grants)
	for i := range tokens {
		w := s.crew[i%len(s.crew)]
		if i >= len(s.crew) {
			var err error
			if w.held, err = w.Grant(true); err != nil {
				return err
			}
		}
		tokens[i] = w.held.Refresh
	}
	return load.Each(b.workers, func(worker int) error {
		c := s.target.NewClient("", "")
		defer c.Close()
		for i := worker; i < grants; i += b.workers {
			for range rotations {
				if err := cmp.Or(ctx.Err(), c.Refresh(s.target.App, &tokens[i])); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

// weigh empties Redis and returns the memory that this frees, which includes
// its own tables. Keys that would be gone within a day, such as codes and browser
// sessions, are no lasting cost of a grant and are left out.
func weigh(ctx context.Context, s *server) (float64, error) {
	client := redis.NewClient(s.redis)
	defer client.Close()
	const dropBrief = `for _, key in ipairs(redis.call('KEYS', '*')) do
		local ttl = redis.call('TTL', key)
		if ttl >= 0 and ttl < tonumber(ARGV[1]) then redis.call('DEL', key) end
	end
	return 0`
	// The first use of a command, or a slow one, would itself take memory.
	if err := errors.Join(
		client.ConfigSet(ctx, "latency-tracking", "no").Err(),
		client.ConfigSet(ctx, "slowlog-log-slower-than", "-1").Err(),
		client.Eval(ctx, dropBrief, nil, (24*time.Hour).Seconds()).Err(),
	); err != nil {
		return 0, err
	}
	// The second time there is nothing to free, which shows the cost of asking.
	var freed [2]float64
	for i := range freed {
		fresh := redis.NewClient(s.redis)
		defer fresh.Close()
		tx := fresh.TxPipeline()
		before, _, after := tx.Info(ctx, "memory"), tx.Do(ctx, "FLUSHALL", "SYNC"), tx.Info(ctx, "memory")
		_, err := tx.Exec(ctx)
		full, fullErr := strconv.ParseFloat(valueOf(before.Val(), "used_memory"), 64)
		empty, emptyErr := strconv.ParseFloat(valueOf(after.Val(), "used_memory"), 64)
		if err = cmp.Or(err, fullErr, emptyErr); err != nil {
			return 0, err
		}
		freed[i] = full - empty
	}
	return freed[0] - freed[1], nil
}
