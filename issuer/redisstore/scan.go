package redisstore

// Only grants have an index. An export or a restore finds the other keys with SCAN, on each primary in turn.

import (
	"cmp"
	"context"
	"errors"
	"regexp"
	"slices"
	"strings"
)

// scanSize is how many keys or members Redis looks at in one step of a scan.
const scanSize = 1000

// globEscaper makes a text match only itself in a pattern of SCAN.
var globEscaper = strings.NewReplacer(`\`, `\\`, `*`, `\*`, `?`, `\?`, `[`, `\[`, `]`, `\]`)

// dataKey matches what follows the prefix in every key of keys.go but the marker. It
// is exact because another installation's prefix may begin with ours, as "tm:test:" does.
var dataKey = regexp.MustCompile(
	`^(\{[0-3][0-9a-f]{2}\}([\w-]{22}|:index|:ended:[\w-]{16}|:declined:[\w-]{20})|value:[\w-]{22}|pending:[\w-]{20}|revocations|journal)$`)

// scanKeys passes visit, a page at a time, this store's keys in which what follows the prefix matches a pattern.
// A key that exists throughout the call is passed at least once, provided that the call is made in whileStable.
func (s *Store) scanKeys(ctx context.Context, pattern string, visit func(keys []string) error) error {
	primaries, err := s.nodes.allPrimaries(ctx)
	if err != nil {
		return explain(err)
	}
	pattern = globEscaper.Replace(s.prefix) + pattern
	for _, primary := range primaries {
		var cursor uint64
		for {
			keys, next, err := primary.scan(ctx, cursor, pattern)
			if err != nil {
				return advise(explain(err))
			}
			keys = slices.DeleteFunc(keys, func(key string) bool { return !dataKey.MatchString(strings.TrimPrefix(key, s.prefix)) })
			for page := range slices.Chunk(keys, pageSize) {
				if err := visit(page); err != nil {
					return err
				}
			}
			if next == 0 {
				break
			}
			cursor = next
		}
	}
	return nil
}

var errUnstable = errors.New("redis: a primary restarted, failed over or moved a slot meanwhile, " +
	"so some data may have been missed; run the command again")

var errSlotMoving = errors.New("redis: the cluster is moving a slot, so some data could be missed")

// whileStable runs work, and fails if a primary was replaced or a slot was moving in that time. Either can make
// a scan miss keys, and the first can lose acknowledged writes. It does not begin work while a slot is moving.
func (s *Store) whileStable(ctx context.Context, work func() error) error {
	before, err := s.topology(ctx)
	if err != nil {
		return err
	}
	if err := work(); err != nil {
		return err
	}
	after, err := s.topology(ctx)
	if err != nil {
		return err
	}
	if !slices.Equal(before, after) {
		return errUnstable
	}
	return nil
}

// topology describes each primary's history and, in a cluster, who holds each range of slots.
func (s *Store) topology(ctx context.Context) ([]string, error) {
	if err := cmp.Or(s.openErr.get(), s.markerErr.get()); err != nil {
		return nil, err
	}
	primaries, err := s.inspect(ctx)
	if err != nil {
		return nil, err
	}
	facts, err := s.nodes.slotOwners(ctx)
	if errors.Is(err, errSlotMoving) {
		return nil, err // This is no outage.
	}
	if err != nil {
		return nil, advise(explain(err))
	}
	for _, p := range primaries {
		facts = append(facts, p.history)
	}
	slices.Sort(facts)
	return facts, nil
}
