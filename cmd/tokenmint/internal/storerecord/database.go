package storerecord

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/settings"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/redisstore"
)

// Database identifies a store, or the SQL database of managed apps.
type Database struct {
	// Name is the address as messages show it. It holds no password.
	Name string `json:"name"`

	// Instance is the same through every address that leads to the database, until Redis or PostgreSQL restarts.
	// It is empty if it is not known.
	Instance string `json:"instance,omitempty"`
}

// Embedded is the store in the data folder.
var Embedded = Database{Name: "the embedded store"}

// Is reports whether two databases are known to be the same, by name or by instance.
func (d Database) Is(other Database) bool {
	return d.Name == other.Name || (d.Instance != "" && d.Instance == other.Instance)
}

// StoreOf identifies the store that the settings name. It asks open, which may be nil, for the instance.
func StoreOf(ctx context.Context, s *settings.Settings, open issuer.Store) Database {
	if s.Redis == "" {
		return Embedded
	}
	u, err := url.Parse(s.Redis)
	if err != nil || hasStrayAtSign(s.Redis, u) {
		// Any part of such a URL may be a piece of the password.
		return Database{Name: "a Redis whose URL is malformed"}
	}
	number := cmp.Or(strings.Trim(u.Path, "/"), "0")
	keyspace := fmt.Sprintf("/%s with the prefix %q", number, s.RedisPrefix)
	store := Database{Name: u.Scheme + "://" + u.Host + keyspace}
	if master := u.Query().Get("master_name"); master != "" {
		store.Name += fmt.Sprintf(" and the master %q", master)
	}
	if id := runID(ctx, open); id != "" {
		store.Instance = id + keyspace
	}
	return store
}

// hasStrayAtSign reports whether a Redis URL has an @ that does not end its credentials, as happens when a password
// holds an unescaped /, ? or #. The query may have an @ if it carries Sentinel's credentials.
func hasStrayAtSign(text string, u *url.URL) bool {
	if strings.Contains(u.Path+u.Fragment, "@") {
		return true
	}
	return u.User == nil && strings.Contains(text, "@") && !strings.Contains(u.RawQuery, "sentinel_")
}

// runID returns the least run id among a Redis store's primaries, or "" if any of them is unknown.
func runID(ctx context.Context, store issuer.Store) string {
	redis, ok := store.(*redisstore.Store)
	if !ok {
		return ""
	}
	primaries, _ := redis.Inspect(ctx) // If Redis does not tell, its name must do.
	var ids []string
	for _, p := range primaries {
		ids = append(ids, p.RunID)
	}
	if len(ids) == 0 {
		return ""
	}
	return slices.Min(ids)
}
