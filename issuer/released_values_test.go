package issuer_test

import (
	"context"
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
)

// The fixture holds single-use values, declined scopes and the journal in their
// first formats, under the keyring of testdata/format1.
func TestReleasedValuesOpenWhole(t *testing.T) {
	t.Parallel()
	ctx, config, dir, redis := t.Context(), openFixture("testdata/format1"), filepath.Join(t.TempDir(), "data"), redistest.Standalone(t)
	var h held
	wantError(t, os.CopyFS(dir, os.DirFS("testdata/values1")), nil)
	wantError(t, json.Unmarshal(value(os.ReadFile(filepath.Join(dir, "redis.json"))), &h), nil)
	for key, dump := range h.Redis {
		redis.Do("RESTORE", key, 0, dump)
	}
	onRedis := value(redisstore.Open(ctx, redisstore.Config{URL: redis.URL(), Installation: config.Keys.Installation()}))
	defer onRedis.Close()
	onSQLite := value(sqlitestore.Open(ctx, filepath.Join(dir, "tokenmint.db"), config.Keys.Installation()))
	defer onSQLite.Close()

	alice := issuer.SignIn{User: registry.KeyOf("alice"), ID: "ENDED"}
	for _, store := range []issuer.FullStore{onRedis, onSQLite} {
		values, later := issuerAt(h.Time, config, store).Values(), h.Time.Add(time.Minute)
		named := func(id string) singleuse.Name { return singleuse.Name{Kind: "test", ID: id} }
		if v, err := values.Read(ctx, named("used")); string(v.Data) != "request" || string(v.Result) != "answer" {
			t.Errorf("the used value is %q, %q, %v", v.Data, v.Result, err)
		}
		wantError(t, values.PutLimited(ctx, named("another"), nil, later, "app", 1), singleuse.ErrTooMany)
		value(values.Use(ctx, named("unused"), nil, later))
		if st := value(store.Standing(ctx, h.Time, alice, "app")); !slices.Equal(st.Declined, []string{"write"}) {
			t.Errorf("the declined scopes are %q", st.Declined)
		}
	}

	// The sign-out comes back from the journal.
	watching, stop := context.WithTimeout(ctx, time.Minute)
	defer stop()
	emptied := false
	wantError(t, onRedis.Watch(watching, func(r redisstore.Report) {
		if !emptied {
			emptied = redis.Do("FLUSHALL") == "OK"
		} else if r.Repeated > 0 {
			stop()
		}
	}), nil)
	if !value(onRedis.SignInEnded(ctx, h.Time, alice)) {
		t.Error("the sign-out was not repeated")
	}
}
