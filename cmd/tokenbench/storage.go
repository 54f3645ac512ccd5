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

// storage measures the Redis memory of a live grant, when it is new and after many rotations.
func (b *bench) storage(ctx context.Context, h *harness) error {
	b.table("Redis bytes per live grant", fmt.Sprintf("server | grants | users | fresh | after %d rotations", b.rotations))
	for _, k := range b.comparedKinds() {
		grants := b.grants
		if k == peer {
			grants = max(1, grants/10) // Each of its grants grows to hundreds of kilobytes.
		}
		for _, users := range []int{grants, max(1, grants/10), 1} {
			fresh, err := h.bytesPerGrant(ctx, k, grants, users, 0)
			if err != nil {
				return err
			}
			rotated, err := h.bytesPerGrant(ctx, k, grants, users, b.rotations)
			if err != nil {
				return err
			}
			b.row("%s | %d | %d | %.0f | %.0f", k, grants, users, fresh, rotated)
		}
	}
	return nil
}

// bytesPerGrant fills the store of a new server, measures it, and removes that server.
func (h *harness) bytesPerGrant(ctx context.Context, k kind, grants, users, rotations int) (float64, error) {
	defer h.cleanUp()
	s, err := h.serve(ctx, k, keys.ES256, users)
	if err != nil {
		return 0, err
	}
	if err := h.fillStore(ctx, s, grants, rotations); err != nil {
		return 0, err
	}
	s.shutDown()
	total, err := storedBytes(ctx, s)
	return total / float64(grants), err
}

// fillStore adds grants for the signed-in users until there are so many, and then rotates each grant's refresh token.
func (b *bench) fillStore(ctx context.Context, s *server, grants, rotations int) error {
	tokens := make([]string, grants)
	for i := range tokens {
		w := s.workers[i%len(s.workers)]
		// Each worker already has the grant from its sign-in.
		if i >= len(s.workers) {
			var err error
			w.tokens, err = w.Grant(true)
			if err != nil {
				return err
			}
		}
		tokens[i] = w.tokens.Refresh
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

// storedBytes empties Redis and returns the memory that this frees, which includes
// Redis's own tables. Keys that would expire within a day, such as codes and browser
// sessions, are not a long-term cost of a grant and are left out.
func storedBytes(ctx context.Context, s *server) (float64, error) {
	client := redis.NewClient(s.redis)
	defer client.Close()
	const deleteShortLived = `for _, key in ipairs(redis.call('KEYS', '*')) do
		local ttl = redis.call('TTL', key)
		if ttl >= 0 and ttl < tonumber(ARGV[1]) then redis.call('DEL', key) end
	end
	return 0`
	// The first use of a command, or a slow one, would itself take memory.
	if err := errors.Join(
		client.ConfigSet(ctx, "latency-tracking", "no").Err(),
		client.ConfigSet(ctx, "slowlog-log-slower-than", "-1").Err(),
		client.Eval(ctx, deleteShortLived, nil, (24*time.Hour).Seconds()).Err(),
	); err != nil {
		return 0, err
	}
	freed, err := flush(ctx, s.redis)
	if err != nil {
		return 0, err
	}
	// A second flush has nothing to free, so it shows the cost of measuring.
	overhead, err := flush(ctx, s.redis)
	return freed - overhead, err
}

// flush empties Redis over a new connection, and returns by how many bytes its memory fell.
func flush(ctx context.Context, options *redis.Options) (float64, error) {
	client := redis.NewClient(options)
	defer client.Close()
	tx := client.TxPipeline()
	before := tx.Info(ctx, "memory")
	tx.Do(ctx, "FLUSHALL", "SYNC")
	after := tx.Info(ctx, "memory")
	if _, err := tx.Exec(ctx); err != nil {
		return 0, err
	}
	full, fullErr := strconv.ParseFloat(valueOf(before.Val(), "used_memory"), 64)
	empty, emptyErr := strconv.ParseFloat(valueOf(after.Val(), "used_memory"), 64)
	return full - empty, cmp.Or(fullErr, emptyErr)
}
