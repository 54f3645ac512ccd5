// Package storedb connects to the store that the settings name: Redis if there is one,
// and otherwise the embedded store, which is a SQLite file in the data folder.
package storedb

import (
	"context"
	"io"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/settings"
	"github.com/tokenmint/tokenmint/issuer/redisstore"
	"github.com/tokenmint/tokenmint/issuer/sqlitestore"
	"github.com/tokenmint/tokenmint/issuer/transfer"
)

// File is the embedded store's name in the data folder.
const File = "tokenmint.db"

// Store is an open store.
type Store interface {
	transfer.Store
	io.Closer
}

// Exists reports whether [Open] would find a store, and not make one.
func Exists(s *settings.Settings, dir *datadir.Dir) bool {
	return s.Redis != "" || dir.Has(File)
}

// Open opens the embedded store, which it makes if need be, or else Redis as a command needs it.
// A command writes no marker into a Redis that is not in use yet. It also accepts a Redis that evicts keys,
// where there is all the more reason to revoke. A server starts Redis from [RedisConfig] instead.
func Open(ctx context.Context, s *settings.Settings, dir *datadir.Dir, installation string) (Store, error) {
	if s.Redis == "" {
		return OpenEmbedded(ctx, dir, installation)
	}
	config := RedisConfig(s, installation)
	config.Visitor = true
	return redisstore.Open(ctx, config)
}

// OpenEmbedded opens the embedded store, whatever the settings name.
func OpenEmbedded(ctx context.Context, dir *datadir.Dir, installation string) (Store, error) {
	return sqlitestore.Open(ctx, dir.Path(File), installation)
}

// RedisConfig returns the configuration with which a server uses the Redis in the settings.
func RedisConfig(s *settings.Settings, installation string) redisstore.Config {
	return redisstore.Config{
		URL:          s.Redis,
		Password:     s.RedisPassword,
		Prefix:       s.RedisPrefix,
		CAFile:       s.RedisCA,
		WaitReplicas: s.RedisWaitReplicas,
		Installation: installation,
	}
}

// Confirm waits until the servers have had time to learn of a command's revocations, and repeats them if Redis
// fails over meanwhile. A command that may have revoked something calls it before it reports success.
func Confirm(ctx context.Context, store Store) error {
	if redis, ok := store.(*redisstore.Store); ok {
		return redis.Confirm(ctx)
	}
	return nil
}
