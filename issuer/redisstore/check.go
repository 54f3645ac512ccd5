package redisstore

// Before the store is used, it checks that Redis is new enough, evicts nothing, and holds our data.
// The last is what the marker is for: it is one key, which holds the format and the keyring's id.

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/tokenmint/tokenmint/issuer/transfer"
)

// format is the version of the layout of keys.
const format = 1

// atomicError is an error that can be set and cleared while others read it.
type atomicError struct{ err atomic.Pointer[error] }

func (a *atomicError) set(err error) { a.err.Store(&err) }

func (a *atomicError) get() error {
	if err := a.err.Load(); err != nil {
		return *err
	}
	return nil
}

// Opened returns nil once Redis has been found fit for use. Until then it returns the reason why not.
func (s *Store) Opened() error { return s.openErr.get() }

// Unused reports whether Redis had no marker when it was opened: no server had
// run on it, or it had been emptied.
func (s *Store) Unused() bool { return s.unused.Load() }

// do carries out calls as batcher.do does, but only on a Redis that is known to hold our data.
func (s *Store) do(ctx context.Context, calls ...*call) error {
	if err := cmp.Or(s.openErr.get(), s.markerErr.get()); err != nil {
		return err
	}
	return s.batcher.do(ctx, calls...)
}

// tryToOpen checks Redis, and keeps the result for Opened. It returns an error only if waiting will not mend it.
func (s *Store) tryToOpen(ctx context.Context) error {
	err := s.check(ctx)
	if err != nil {
		err = advise(err)
	}
	s.openErr.set(err)
	if Unreachable(err) {
		return nil
	}
	return err
}

// check refuses a Redis that could lose or mix up data. Once there is a marker
// it writes nothing, so that a full Redis can still be opened and examined. In a
// cluster, only the primary with the marker has to be reachable.
func (s *Store) check(ctx context.Context) error {
	// The time is generous because a cluster's slots are first loaded now, perhaps after waiting for a frozen node.
	ctx, cancel := context.WithTimeout(ctx, 3*timeout)
	defer cancel()
	primaries, err := s.inspect(ctx)
	if err != nil && (len(primaries) == 0 || !Unreachable(err)) {
		return err
	}
	for _, p := range primaries {
		if err := s.checkPrimary(&p); err != nil {
			return err
		}
	}
	s.updateHistories(primaries)

	marker, exists, err := s.readMarker(ctx)
	if err != nil {
		return err
	}
	if !exists {
		s.unused.Store(true)
		if s.forCommand {
			return nil
		}
		marker, err = s.writeMarker(ctx)
		if err != nil {
			return err
		}
	}
	return s.checkMarker(marker)
}

// checkPrimary refuses a server that is not of the kind that the URL says, is too old, or evicts keys.
func (s *Store) checkPrimary(p *Primary) error {
	var major, minor int
	_, _ = fmt.Sscanf(p.Version, "%d.%d", &major, &minor) // A version that cannot be read counts as too old.
	switch {
	case p.mode == sentinel:
		return fmt.Errorf("%s is a Sentinel; begin the URL with redis+sentinel:// and add ?master_name=NAME", p.Addr)
	case p.mode == cluster && s.mode != cluster:
		return fmt.Errorf("%s is part of a cluster; begin the URL with redis+cluster://", p.Addr)
	case major < 6 || (major == 6 && minor < 2):
		return fmt.Errorf("%s runs Redis %q; upgrade it to 6.2 or later", p.Addr, p.Version)
	case p.Evicts() && (!s.forCommand || s.forRestore):
		return p.EvictionRisk()
	}
	return nil
}

// marker returns the marker that says that the data is ours.
func (s *Store) marker() string { return strconv.Itoa(format) + " " + s.installation }

// readMarker returns the marker, whoever wrote it.
func (s *Store) readMarker(ctx context.Context) (marker string, exists bool, err error) {
	c := getCommand(s.markerKey())
	if err := s.batcher.do(ctx, c); err != nil {
		return "", false, err
	}
	return c.value()
}

// writeMarker sets the marker if it is missing. It returns the one that Redis then holds, which may be another's.
func (s *Store) writeMarker(ctx context.Context) (string, error) {
	c := markerScript.call(s.markerKey(), s.marker())
	if err := s.batcher.do(ctx, c); err != nil {
		return "", err
	}
	return c.text(), nil
}

// checkMarker returns an error unless the marker names our keyring and a format that this program knows.
// It accepts an unfinished restore only if the store was opened for one.
func (s *Store) checkMarker(marker string) error {
	marker, _, restoring := strings.Cut(marker, restoreSeparator)
	formatText, owner, _ := strings.Cut(marker, " ")
	storedFormat, err := strconv.Atoi(formatText)
	switch {
	case err != nil || storedFormat < 1:
		return fmt.Errorf("the Redis key %q was not written by tokenmint; choose another redis_prefix", s.markerKey())
	case storedFormat > format:
		return fmt.Errorf("the data under the Redis prefix %q has format %d and this program knows only %d; upgrade tokenmint",
			s.prefix, storedFormat, format)
	case owner != s.installation:
		return fmt.Errorf("the Redis prefix %q belongs to another installation's keyring; "+
			"give every replica the same keys.json, or choose another redis_prefix", s.prefix)
	case restoring && !s.forRestore:
		return fmt.Errorf("cannot use the Redis prefix %q: %w", s.prefix, transfer.ErrRestoring)
	}
	return nil
}
