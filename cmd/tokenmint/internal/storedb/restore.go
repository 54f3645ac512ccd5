package storedb

import (
	"context"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/settings"
	"github.com/tokenmint/tokenmint/issuer/redisstore"
	"github.com/tokenmint/tokenmint/issuer/sqlitestore"
)

// OpenForRestore is like [Open], but also opens a store whose restore is unfinished.
func OpenForRestore(ctx context.Context, s *settings.Settings, dir *datadir.Dir, installation string) (Store, error) {
	if s.Redis == "" {
		return sqlitestore.OpenForRestore(ctx, dir.Path(File), installation)
	}
	config := RedisConfig(s, installation)
	config.Visitor = true
	config.ForRestore = true
	return redisstore.Open(ctx, config)
}
