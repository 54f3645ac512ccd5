package server

import (
	"context"
	"fmt"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storedb"
	"github.com/tokenmint/tokenmint/issuer/redisstore"
)

// startStore opens the store for a server, which starts even while Redis is down.
func (s *Server) startStore(ctx context.Context, dir *datadir.Dir) (storedb.Store, error) {
	installation := s.Config().Keys.Installation()
	if s.settings.Redis == "" {
		return storedb.Open(ctx, s.settings, dir, installation)
	}
	redis, err := redisstore.Start(ctx, storedb.RedisConfig(s.settings, installation))
	if err != nil {
		return nil, err
	}
	s.watchRedis(redis)
	return redis, nil
}

// readRevocations loads the revocation list before the first request. If Redis is down, the list is loaded in the background later.
func (s *Server) readRevocations(ctx context.Context) error {
	if err := s.issuer.List().Sync(ctx); err != nil && !redisstore.Unreachable(err) {
		return fmt.Errorf("reading the revocation list: %w", err)
	}
	return nil
}
