package issuer_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/redisstore"
	"github.com/tokenmint/tokenmint/issuer/redisstore/redistest"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/sqlitestore"
	"github.com/tokenmint/tokenmint/keys"
)

// Each folder in testdata is a throwaway installation as a release wrote it. None
// may ever be changed: a new format gets a new folder.
const fixturePassphrase = "not a secret"

// held is what apps and browsers had when the store was copied.
type held struct {
	Time                            time.Time
	AppSecret                       string
	Code, Access, Refresh, Cookie   string
	Spent, RevokedAccess, SignedOut string
	Redis                           map[string][]byte // DUMP of each key
}

func value[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func wantError(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func openFixture(folder string) *issuer.Config {
	read := func(name string) []byte { return value(os.ReadFile(filepath.Join(folder, name))) }
	return &issuer.Config{
		URL: "https://auth.example", Keys: value(keys.Parse(read("keys.json"), fixturePassphrase)),
		Apps: value(registry.ParseApps(read(registry.AppsFile))), Users: value(registry.ParseUsers(read(registry.UsersFile))),
		CodeTTL: time.Minute, SessionTTL: time.Hour, AccessTTL: 10 * time.Minute, RefreshIdleTTL: 720 * time.Hour, RefreshMaxTTL: 4320 * time.Hour,
	}
}

func issuerAt(now time.Time, config *issuer.Config, store issuer.Store) *issuer.Issuer {
	return issuer.New(func() *issuer.Config { return config }, store, func() time.Time { return now }, func(context.Context, string, ...slog.Attr) {})
}

func TestReleasedFormatsOpenWhole(t *testing.T) {
	for _, folder := range []string{"testdata/format1"} {
		config := openFixture(folder)
		load := func(name string) (h held) {
			if err := json.Unmarshal(value(os.ReadFile(filepath.Join(folder, name))), &h); err != nil {
				t.Fatal(err)
			}
			return h
		}
		t.Run(folder+"/sqlite", func(t *testing.T) {
			dir := filepath.Join(t.TempDir(), "data")
			if err := os.CopyFS(dir, os.DirFS(folder)); err != nil {
				t.Fatal(err)
			}
			store := value(sqlitestore.Open(t.Context(), filepath.Join(dir, "tokenmint.db"), config.Keys.Installation()))
			defer store.Close()
			load("sqlite.json").check(t, config, store)
		})
		t.Run(folder+"/redis", func(t *testing.T) {
			redis, h := redistest.Standalone(t), load("redis.json")
			for key, dump := range h.Redis {
				redis.Do("RESTORE", key, 0, dump)
			}
			store := value(redisstore.Open(t.Context(), redisstore.Config{URL: redis.URL(), Installation: config.Keys.Installation()}))
			defer store.Close()
			h.check(t, config, store)
		})
	}
}

func (h held) check(t *testing.T, config *issuer.Config, store issuer.Store) {
	ctx, is := t.Context(), issuerAt(h.Time.Add(time.Second), config, store)
	app := value(is.Authenticate("app", h.AppSecret))
	expect := func(what string, ok bool) {
		t.Helper()
		if !ok {
			t.Error("not so: " + what)
		}
	}
	refresh := func(token string) error {
		_, err := is.Token(ctx, app, &issuer.TokenRequest{GrantType: "refresh_token", RefreshToken: token})
		return err
	}

	expect("the access token is active", value(is.Introspect(ctx, app, h.Access)).Active)
	expect("the revoked one is not", !value(is.Introspect(ctx, app, h.RevokedAccess)).Active)
	expect("the sign-out holds", value(is.Session(ctx, h.SignedOut)) == nil)
	session := value(is.Session(ctx, h.Cookie))
	request := value(is.Authorize(value(is.Callback("app", "", "")), issuer.AuthParams{ResponseType: "code", Scope: "read"}))
	expect("consent is remembered", !value(is.NeedsConsent(ctx, request, session)))
	expect("the code is good", value(is.Token(ctx, app, &issuer.TokenRequest{GrantType: "authorization_code", Code: h.Code})).Scope == "read")
	expect("the refresh token is good", refresh(h.Refresh) == nil)
	expect("the spent one is a replay", strings.Contains(fmt.Sprint(refresh(h.Spent)), "already used"))
	expect("the user's other two grants are found", value(is.RevokeUser(ctx, session.User.Subject, func(int) {})) == 2)
}
