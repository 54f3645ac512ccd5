package server

import (
	"context"
	"fmt"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storedb"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storerecord"
	"github.com/tokenmint/tokenmint/issuer/redisstore"
)

// startStore opens the store for a server, which starts even while Redis is down.
func (s *Server) startStore(ctx context.Context, dir *datadir.Dir) (storedb.Store, error) {
	installation := s.Config().Keys.Installation()
	s.reportDataLeftBehind(ctx, dir, installation)
	if s.settings.Redis == "" {
		return storedb.OpenEmbedded(ctx, dir, installation)
	}
	redis, err := redisstore.Start(ctx, storedb.RedisConfig(s.settings, installation))
	if err != nil {
		return nil, err
	}
	s.watchRedis(redis)
	return redis, nil
}

// reportDataLeftBehind logs an error if the settings have changed, and the data is still where it was.
func (s *Server) reportDataLeftBehind(ctx context.Context, dir *datadir.Dir, installation string) {
	unmoved, err := storerecord.FindUnmoved(ctx, s.settings, dir, installation)
	if err != nil {
		s.log.Warn("cannot tell whether data was left behind", "error", err)
	}
	if err := unmoved.Err(s.settings, dir); err != nil {
		s.log.Error("data was left behind", "error", err)
	}
	record, _ := storerecord.Read(dir) // A damaged record is about to be replaced.
	if s.settings.Redis == "" && record != nil && record.Store.Name != "" && record.Store != storerecord.Embedded {
		s.log.Error("starting on the embedded store, although this folder's data was last in another; "+
			"set redis, or move the data with `tokenmint backup` and `tokenmint restore`", "store", record.Store.Name)
	}
}

// readRevocations loads the revocation list before the first request. If Redis is down, the list is loaded in the background later.
func (s *Server) readRevocations(ctx context.Context) error {
	if err := s.issuer.List().Sync(ctx); err != nil && !redisstore.Unreachable(err) {
		return fmt.Errorf("reading the revocation list: %w", err)
	}
	return nil
}
