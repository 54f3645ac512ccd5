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
	if err == nil {
		s.watchRedis(redis)
	}
	return redis, err
}

// readList fills the mirror before the first request. Without Redis that is left to Run.
func (s *Server) readList(ctx context.Context) error {
	if err := s.issuer.List().Sync(ctx); err != nil && !redisstore.Unreachable(err) {
		return fmt.Errorf("reading the revocation list: %w", err)
	}
	return nil
}
