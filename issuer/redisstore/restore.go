package redisstore

// During a restore the marker has the backup's id after the keyring's. A running server then fails
// every call, and a release that knows nothing of restores refuses the data as another keyring's.

import (
	"context"
	"errors"
	"strings"

	"github.com/tokenmint/tokenmint/issuer/transfer"
)

var _ transfer.Store = (*Store)(nil)

// restoreSeparator stands between the two ids in the marker.
const restoreSeparator = " restoring "

// BeginRestore implements [transfer.Store]. The store must have been opened with [Config.ForRestore].
func (s *Store) BeginRestore(ctx context.Context, backupID string) error {
	if !s.forRestore || backupID == "" {
		return errors.New("a restore needs a store that was opened for one, and the id of a backup")
	}
	return s.whileStable(ctx, func() error {
		if err := s.replaceMarker(ctx, s.marker()+restoreSeparator+backupID); err != nil {
			return err
		}
		return s.scanKeys(ctx, "*", func(keys []string) error {
			calls := make([]*call, len(keys))
			for i, key := range keys {
				calls[i] = durableCommand(key, "del", key)
			}
			return s.do(ctx, calls...)
		})
	})
}

// Restoring implements [transfer.Store].
func (s *Store) Restoring(ctx context.Context) (backupID string, err error) {
	marker, _, err := s.readMarker(ctx)
	_, backupID, _ = strings.Cut(marker, restoreSeparator)
	return backupID, err
}

// FinishRestore implements [transfer.Store].
func (s *Store) FinishRestore(ctx context.Context) error {
	_, exists, err := s.readMarker(ctx)
	if err != nil {
		return err
	}
	if !exists {
		return errors.New("redis: the marker has gone, so Redis has lost what was restored; run the restore again")
	}
	return s.replaceMarker(ctx, s.marker())
}

// replaceMarker sets the marker, unless it is another installation's.
func (s *Store) replaceMarker(ctx context.Context, marker string) error {
	present, exists, err := s.readMarker(ctx)
	if err != nil {
		return err
	}
	if exists {
		if err := s.checkMarker(present); err != nil {
			return err
		}
	}
	return s.do(ctx, durableCommand(s.markerKey(), "set", s.markerKey(), marker))
}
