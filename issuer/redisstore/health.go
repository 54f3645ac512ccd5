package redisstore

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"
)

// format is the version of the layout of keys. The marker holds it.
const format = 1

// check refuses a Redis that could lose or mix up data. Once there is a marker
// it writes nothing, so that a full Redis can still be opened and examined.
func (s *Store) check(ctx context.Context, mode string) error {
	// This is when a cluster's slots are first loaded, perhaps past a frozen node.
	ctx, cancel := context.WithTimeout(ctx, 3*timeout)
	defer cancel()
	primaries, err := s.Inspect(ctx)
	if err != nil {
		return err
	}
	for _, p := range primaries {
		if err := p.fit(mode); err != nil {
			return err
		}
	}
	c := command(s.markerKey(), "mget", s.markerKey())
	if err := s.do(ctx, c); err != nil {
		return err
	}
	for _, value := range c.list() {
		if marker, exists := value.(string); exists {
			return s.checkMarker(marker)
		}
	}
	c = s.claim()
	if err := s.do(ctx, c); err != nil {
		return err
	}
	return s.checkMarker(c.text())
}

func (p *Primary) fit(mode string) error {
	var major, minor int
	_, _ = fmt.Sscanf(p.Version, "%d.%d", &major, &minor) // what cannot be read counts as too old
	switch {
	case p.mode == sentinel:
		return fmt.Errorf("%s is a Sentinel; begin the URL with redis+sentinel:// and add ?master_name=NAME", p.Addr)
	case p.mode == cluster && mode != cluster:
		return fmt.Errorf("%s is part of a cluster; begin the URL with redis+cluster://", p.Addr)
	case major < 6 || major == 6 && minor < 2:
		return fmt.Errorf("%s runs Redis %q; upgrade it to 6.2 or later", p.Addr, p.Version)
	case p.Policy != "" && p.Policy != "noeviction":
		return fmt.Errorf("the Redis at %s has maxmemory-policy %q, which would drop grants and revocations when memory is short; set it to noeviction", p.Addr, p.Policy)
	}
	return nil
}

func (s *Store) claim() *call {
	return markerScript.read(s.markerKey(), strconv.Itoa(format)+" "+s.installation)
}

func (s *Store) checkMarker(marker string) error {
	version, owner, _ := strings.Cut(marker, " ")
	switch n, err := strconv.Atoi(version); {
	case err != nil || n < 1:
		return fmt.Errorf("the Redis key %q was not written by tokenmint; choose another redis_prefix", s.markerKey())
	case n > format:
		return fmt.Errorf("the data under the Redis prefix %q has format %d and this program knows only %d; upgrade tokenmint", s.prefix, n, format)
	case owner != s.installation:
		return fmt.Errorf("the Redis prefix %q belongs to another installation's keyring; give every replica the same keys.json, or choose another redis_prefix", s.prefix)
	}
	return nil
}

// Ready implements [issuer.Store] by trying a write on every primary. It puts
// back a marker that was lost. It counts replicas but does not wait for them.
func (s *Store) Ready(ctx context.Context) error {
	primaries, err := s.primaries(ctx)
	if err != nil {
		return err
	}
	marker := s.claim()
	calls, infos := []*call{marker}, []*call(nil)
	for _, key := range primaries {
		calls = append(calls, probeScript.read(key))
		if s.replicas > 0 {
			infos = append(infos, command(key, "info", "replication"))
		}
	}
	if err := s.do(ctx, append(calls, infos...)...); err != nil {
		return err
	}
	for _, c := range infos {
		if n := parseInfo(c.text()).Replicas; n < s.replicas {
			return fmt.Errorf("redis: %w: %d of %d are keeping up", errUnconfirmed, n, s.replicas)
		}
	}
	return s.checkMarker(marker.text())
}

// primaries returns, for each primary that holds a bucket, a key there that does not exist.
func (s *Store) primaries(ctx context.Context) (map[*redis.Client]string, error) {
	keys := map[*redis.Client]string{}
	// Starting anywhere keeps one slot that is being moved from failing every check.
	start := rand.IntN(buckets) //nolint:gosec // not a secret
	for i := range buckets {
		tag := s.tags[(start+i)%buckets]
		primary, err := s.nodes.primary(ctx, tag)
		if err != nil {
			s.nodes.reload(ctx)
			return nil, explain(err)
		}
		if keys[primary] == "" {
			keys[primary] = tag + ":probe"
		}
	}
	return keys, nil
}
