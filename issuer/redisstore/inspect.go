package redisstore

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

// Primary describes one Redis server that takes writes.
type Primary struct {
	Addr    string
	Version string
	RunID   string // the same under any address, until it restarts; empty if it does not say

	// Clock is the server's time when it replied; zero if it does not say.
	Clock time.Time

	// AppendOnly is whether it logs each write to disk. If not, a crash brings
	// back spent tokens.
	AppendOnly bool

	// Replicas counts the server's own replicas that are connected and were heard from lately.
	Replicas int

	UsedMemory, MaxMemory int64  // bytes; a MaxMemory of 0 is no limit
	Policy                string // maxmemory-policy; empty if it does not say
	Evicted               int64  // keys, since it started

	mode    string // standalone, sentinel or cluster
	history string // changes when the server restarts or is promoted, which is when it may have lost writes
}

// Evicts reports whether the primary is known to drop keys when memory is short.
func (p *Primary) Evicts() bool { return p.Policy != "" && p.Policy != "noeviction" }

// EvictionRisk returns nil if the primary is known to keep every key, and
// otherwise says what to do.
func (p *Primary) EvictionRisk() error {
	switch {
	case p.Evicts():
		return fmt.Errorf("the Redis at %s has maxmemory-policy %q, which would drop grants and revocations when memory is short; "+
			"set it to noeviction", p.Addr, p.Policy)
	case p.Evicted > 0:
		return fmt.Errorf("the Redis at %s has evicted keys, so grants and revocations may be lost; "+
			"keep its maxmemory-policy at noeviction, and clear evicted_keys with CONFIG RESETSTAT", p.Addr)
	case p.Policy == "":
		return fmt.Errorf("the Redis at %s hides its maxmemory-policy; "+
			"make sure that it is noeviction, since eviction would drop grants and revocations", p.Addr)
	}
	return nil
}

// Inspect describes each primary, in order of address. Only a cluster has more than one.
func (s *Store) Inspect(ctx context.Context) ([]Primary, error) {
	found, err := s.inspect(ctx)
	if err != nil {
		return nil, err
	}
	return found, nil
}

// inspect describes the primaries that reply. If others do not, it also returns the first error.
func (s *Store) inspect(ctx context.Context) (found []Primary, firstErr error) {
	probeKeys, err := s.probeKeys(ctx)
	if err != nil {
		return nil, err
	}
	var mu sync.Mutex
	var wg sync.WaitGroup
	for primary, key := range probeKeys {
		wg.Go(func() {
			// INFO works on hosted services that forbid CONFIG.
			c := command(key, "info")
			err := s.batcher.do(ctx, c)
			mu.Lock()
			defer mu.Unlock()
			if err != nil {
				firstErr = cmp.Or(firstErr, err)
				return
			}
			p := parseInfo(c.text())
			p.Addr = primary.addr()
			found = append(found, p)
		})
	}
	wg.Wait()
	slices.SortFunc(found, func(a, b Primary) int { return cmp.Compare(a.Addr, b.Addr) })
	return found, firstErr
}

// parseInfo reads the reply to INFO. It leaves Addr empty.
func parseInfo(text string) Primary {
	var p Primary
	for line := range strings.Lines(text) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), ":")
		number, _ := strconv.ParseInt(value, 10, 64)
		switch name {
		case "redis_version":
			p.Version = value
		case "redis_mode", "server_mode":
			p.mode = value
		case "server_time_usec":
			p.Clock = time.UnixMicro(number)
		case "aof_enabled":
			p.AppendOnly = number == 1
		case "used_memory":
			p.UsedMemory = number
		case "maxmemory":
			p.MaxMemory = number
		case "maxmemory_policy":
			p.Policy = value
		case "evicted_keys":
			p.Evicted = number
		case "run_id":
			p.RunID = value
			p.history += value
		case "master_replid2": // A promotion changes this. It changes master_replid too, but so does a backup.
			p.history += value
		}
		if strings.HasPrefix(name, "slave") && replicaKeepsUp(value) {
			p.Replicas++
		}
	}
	return p
}

// replicaKeepsUp reports whether INFO's line about a replica says that it is online and was heard from lately.
func replicaKeepsUp(line string) bool {
	const maxLag = 3 // The lag is in seconds, and a replica reports every second.
	if !strings.Contains(line, "state=online") {
		return false
	}
	_, lag, _ := strings.Cut(line, "lag=")
	lag, _, _ = strings.Cut(lag, ",")
	seconds, _ := strconv.Atoi(lag)
	return seconds <= maxLag
}
