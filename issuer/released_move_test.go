package issuer_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/internal/singleuse"
	"github.com/tokenmint/tokenmint/issuer/redisstore"
	"github.com/tokenmint/tokenmint/issuer/redisstore/redistest"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/sqlitestore"
	"github.com/tokenmint/tokenmint/issuer/transfer"
)

// What the released stores hold must work the same after a move to either kind of store.
func TestReleasedStoresMoveWhole(t *testing.T) {
	t.Parallel()
	config, redis := openFixture("testdata/format1"), redistest.Standalone(t)
	open := func(t *testing.T, kind, dir, prefix string) transfer.Store {
		if kind == "sqlite" {
			store := value(sqlitestore.OpenForRestore(t.Context(), filepath.Join(dir, "tokenmint.db"), config.Keys.Installation()))
			t.Cleanup(func() { store.Close() })
			return store
		}
		c := redisstore.Config{URL: redis.URL(), Prefix: prefix, Installation: config.Keys.Installation(), ForRestore: true}
		store := value(redisstore.Open(t.Context(), c))
		t.Cleanup(func() { store.Close() })
		return store
	}
	move := func(t *testing.T, folder, heldFile, from, to string) (h held, target transfer.Store) {
		ctx, dir := t.Context(), filepath.Join(t.TempDir(), "data")
		wantError(t, os.CopyFS(dir, os.DirFS(folder)), nil)
		wantError(t, json.Unmarshal(value(os.ReadFile(filepath.Join(dir, heldFile))), &h), nil)
		redis.Do("FLUSHALL")
		for key, dump := range h.Redis {
			redis.Do("RESTORE", key, 0, dump)
		}
		source, target := open(t, from, dir, "tm:"), open(t, to, t.TempDir(), "moved:")
		wantError(t, target.BeginRestore(ctx, "released"), nil)
		wantError(t, target.Import(ctx, h.Time, func(visit func(transfer.Page) error) error { return source.Export(ctx, h.Time, visit) }), nil)
		wantError(t, target.FinishRestore(ctx), nil)
		return h, target
	}

	for _, from := range []string{"sqlite", "redis"} {
		for _, to := range []string{"sqlite", "redis"} {
			t.Run("grants/"+from+" to "+to, func(t *testing.T) {
				h, store := move(t, "testdata/format1", from+".json", from, to)
				h.check(t, config, store)
			})
			t.Run("values/"+from+" to "+to, func(t *testing.T) {
				h, store := move(t, "testdata/values1", "redis.json", from, to)
				ctx, values, later := t.Context(), issuerAt(h.Time, config, store).Values(), h.Time.Add(time.Minute)
				named := func(id string) singleuse.Name { return singleuse.Name{Kind: "test", ID: id} }
				if v, err := values.Read(ctx, named("used")); string(v.Data) != "request" || string(v.Result) != "answer" {
					t.Errorf("the used value is %q, %q, %v", v.Data, v.Result, err)
				}
				wantError(t, values.PutLimited(ctx, named("another"), nil, later, "app", 1), singleuse.ErrTooMany)
				value(values.Use(ctx, named("unused"), nil, later))
				state := value(store.Standing(ctx, h.Time, issuer.SignIn{User: registry.KeyOf("alice"), ID: "ENDED"}, "app"))
				if !slices.Equal(state.Declined, []string{"write"}) || (from == "redis" && !state.SignInEnded) {
					t.Errorf("the consent state is %+v", state)
				}
			})
		}
	}
}
