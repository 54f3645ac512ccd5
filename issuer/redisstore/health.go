package redisstore

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
)

// Ready implements [issuer.Store] by trying a write. In a cluster, one primary that takes it is enough:
// the users of the other primaries would gain nothing if every Tokenmint replica were taken out of service.
// Ready puts back a marker that was lost. It counts Redis's replicas, but does not wait for them.
func (s *Store) Ready(ctx context.Context) error {
	probeKeys, err := s.probeKeys(ctx)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	markerPrimary, _ := s.nodes.primary(ctx, s.markerKey())
	results := make(chan error, len(probeKeys))
	for primary, key := range probeKeys {
		go func() { results <- s.primaryReady(ctx, key, primary == markerPrimary) }()
	}
	for range probeKeys {
		err = <-results
		if err == nil {
			return nil
		}
	}
	return err
}

// primaryReady is Ready for the primary that holds key.
func (s *Store) primaryReady(ctx context.Context, key string, hasMarker bool) error {
	calls := []*call{readyScript.call(key)}
	if s.waitReplicas > 0 {
		calls = append(calls, command(key, "info", "replication"))
	}
	if err := s.do(ctx, calls...); err != nil {
		return err
	}
	if s.waitReplicas > 0 {
		replicas := parseInfo(calls[1].text()).Replicas
		if replicas < s.waitReplicas {
			return fmt.Errorf("redis: %w: %d of %d are keeping up", errUnconfirmed, replicas, s.waitReplicas)
		}
	}
	if hasMarker {
		return s.watchMarker(ctx, 0)
	}
	return nil
}

// Probe is a thorough Ready. It writes to every primary, and waits for Redis's replicas
// as any write does. It also reports whether scripts may read Redis's clock,
// without which a Redis that was frozen carries out spends that come too late.
func (s *Store) Probe(ctx context.Context) (hasClock bool, err error) {
	probeKeys, err := s.probeKeys(ctx)
	if err != nil {
		return false, err
	}
	hasClock = true
	var firstErr error
	for _, key := range probeKeys {
		c := probeScript.durableCall(key + "d") // This script creates its key, so it must not use the one that Ready uses.
		err := s.do(ctx, c)
		firstErr = cmp.Or(firstErr, err)
		if err == nil && c.reply != int64(1) {
			hasClock = false
		}
	}
	if firstErr != nil {
		return false, advise(firstErr)
	}
	return hasClock, nil
}

// probeKeys returns, for each primary that holds a bucket, the name of a key there that never exists.
func (s *Store) probeKeys(ctx context.Context) (map[node]string, error) {
	keys := map[node]string{}
	// Starting at a random bucket keeps one slot that is being moved from failing every check.
	start := rand.IntN(buckets) //nolint:gosec // not a secret
	for i := range buckets {
		prefix := s.bucketPrefixes[(start+i)%buckets]
		primary, err := s.nodes.primary(ctx, prefix)
		if err != nil {
			s.nodes.reload(ctx)
			return nil, explain(err)
		}
		if keys[primary] == "" {
			keys[primary] = prefix + ":probe"
		}
	}
	return keys, nil
}
