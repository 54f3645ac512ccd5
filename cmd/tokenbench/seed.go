package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenbench/internal/load"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/redisstore"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
	"github.com/tokenmint/tokenmint/revocation"
)

type seededGrant struct {
	app   *load.App
	token string
}

// open reaches a server's files and Redis through the packages that it uses itself.
func (s *server) open(ctx context.Context) (*issuer.Config, *redisstore.Store, error) {
	const day = 24 * time.Hour
	config := &issuer.Config{
		URL: s.issuer, CodeTTL: time.Minute, SessionTTL: day, AccessTTL: 10 * time.Minute, RefreshIdleTTL: 30 * day, RefreshMaxTTL: 180 * day,
	}
	var errs [6]error
	var keyData, appData, userData []byte
	keyData, errs[0] = os.ReadFile(filepath.Join(s.dir, keysFile))
	appData, errs[1] = os.ReadFile(filepath.Join(s.dir, registry.AppsFile))
	userData, errs[2] = os.ReadFile(filepath.Join(s.dir, registry.UsersFile))
	config.Keys, errs[3] = keys.Parse(keyData, "")
	config.Apps, errs[4] = registry.ParseApps(appData)
	config.Users, errs[5] = registry.ParseUsers(userData)
	if err := errors.Join(errs[:]...); err != nil {
		return nil, nil, err
	}
	store, err := redisstore.Open(ctx, redisstore.Config{URL: "redis://" + s.redis.Addr, Prefix: "tm:", Installation: config.Keys.Installation()})
	return config, store, err
}

// seedGrants runs the code flow n times without HTTP or passwords, spread
// evenly over the users and the apps.
func (s *server) seedGrants(ctx context.Context, n int) ([]seededGrant, error) {
	config, store, err := s.open(ctx)
	if err != nil {
		return nil, err
	}
	defer store.Close()
	is := issuer.New(func() *issuer.Config { return config }, store, time.Now, func(context.Context, string, ...slog.Attr) {})
	apps, users := config.Apps.All(), config.Users.All()
	callers := make([]load.App, len(apps))
	for i, app := range apps {
		callers[i] = load.NewApp(app.ID, secret)
	}

	fmt.Fprintf(os.Stderr, "Making %d grants\n", n)
	const workers = 64
	grants := make([]seededGrant, n)
	return grants, load.Each(workers, func(worker int) (err error) {
		for i := worker; i < n && err == nil; i += workers {
			app := (i + i/len(users)) % len(apps) // each of a user's grants is to another app
			grants[i].app = &callers[app]
			grants[i].token, err = grant(ctx, is, apps[app], users[i%len(users)])
			err = cmp.Or(ctx.Err(), err)
		}
		return err
	})
}

func grant(ctx context.Context, is *issuer.Issuer, app *registry.App, user *registry.User) (refreshToken string, err error) {
	callback, err := is.Callback(app.ID, redirectURI, "")
	if err != nil {
		return "", err
	}
	a, err := is.Authorize(callback, issuer.AuthParams{ResponseType: "code", Scope: scope})
	if err != nil {
		return "", err
	}
	session := is.Vouched(issuer.LocalUser(user))
	session.AuthTime = time.Now().Unix()
	location, err := is.Approve(ctx, a, session, a.Scopes)
	if err != nil {
		return "", err
	}
	answer, err := url.Parse(location)
	if err != nil {
		return "", err
	}
	tokens, err := is.Token(ctx, app, &issuer.TokenRequest{GrantType: "authorization_code", Code: answer.Query().Get("code"), RedirectURI: redirectURI})
	if err != nil {
		return "", err
	}
	return tokens.RefreshToken, nil
}

// seedRevocations lists n grants for the next hour.
func (s *server) seedRevocations(ctx context.Context, n int) error {
	_, store, err := s.open(ctx)
	if err != nil {
		return err
	}
	defer store.Close()
	entries := make([]revocation.Entry, n)
	for i := range entries {
		var id issuer.GrantID
		_, _ = rand.Read(id[:]) // never fails
		entries[i] = revocation.Entry{Kind: revocation.Grant, ID: id.String(), Until: time.Now().Add(time.Hour).Unix()}
	}
	for batch := range slices.Chunk(entries, 500) {
		if err := store.Revoke(ctx, time.Now(), batch...); err != nil {
			return err
		}
	}
	return nil
}
