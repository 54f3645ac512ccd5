package server

import (
	"context"
	"io"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/settings"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/redisstore"
	"github.com/tokenmint/tokenmint/issuer/sqlitestore"
)

// DatabaseName is the embedded store's file in the data folder.
const DatabaseName = "tokenmint.db"

// Store is an open store.
type Store interface {
	issuer.Store
	io.Closer
}

// OpenStore opens Redis if the settings name one, and otherwise SQLite.
func OpenStore(ctx context.Context, s *settings.Settings, dir *datadir.Dir, installation string) (Store, error) {
	if s.Redis == "" {
		return sqlitestore.Open(ctx, dir.Path(DatabaseName), installation)
	}
	return redisstore.Open(ctx, redisstore.Config{
		URL: s.Redis, Password: s.RedisPassword, Prefix: s.RedisPrefix, CAFile: s.RedisCA,
		WaitReplicas: s.RedisWaitReplicas, Installation: installation,
	})
}
