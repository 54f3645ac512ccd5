package redisstore

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Primary describes one Redis server that takes writes.
type Primary struct {
	Addr    string
	Version string

	// Clock is the server's time when it answered; zero if it does not say.
	Clock time.Time

	// AppendOnly is whether it logs each write to disk. If not, a crash brings
	// back spent tokens.
	AppendOnly bool

	// Replicas counts those that are connected and were heard from lately.
	Replicas int

	UsedMemory, MaxMemory int64  // bytes; a MaxMemory of 0 is no limit
	Policy                string // maxmemory-policy

	mode string
}

// Inspect describes each primary, in order of address: one, unless it is a cluster.
func (s *Store) Inspect(ctx context.Context) ([]Primary, error) {
	primaries, err := s.primaries(ctx)
	if err != nil {
		return nil, err
	}
	var found []Primary
	for client, key := range primaries {
		// INFO works on hosted services that forbid CONFIG.
		c := command(key, "info")
		if err := s.do(ctx, c); err != nil {
			return nil, err
		}
		p := parseInfo(c.text())
		p.Addr = cmp.Or(s.nodes.name, client.Options().Addr)
		found = append(found, p)
	}
	slices.SortFunc(found, func(a, b Primary) int { return cmp.Compare(a.Addr, b.Addr) })
	return found, nil
}

func parseInfo(text string) (p Primary) {
	const maxLag = 3 // seconds; a replica reports every second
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
		}
		if strings.HasPrefix(name, "slave") && strings.Contains(value, "state=online") {
			_, lag, _ := strings.Cut(value, "lag=")
			lag, _, _ = strings.Cut(lag, ",")
			if seconds, _ := strconv.Atoi(lag); seconds <= maxLag {
				p.Replicas++
			}
		}
	}
	return p
}
