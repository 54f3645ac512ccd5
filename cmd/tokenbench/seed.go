package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"net/url"
	"os"
	"slices"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenbench/internal/load"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/redisstore"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/revocation"
)

// seededGrant is a grant that was put into the store without going through the server.
type seededGrant struct {
	app          *load.App
	refreshToken string
}

// issuerConfig returns a server's keys, apps and users, in the form that package issuer takes.
func (s *server) issuerConfig() (*issuer.Config, error) {
	ring, err := sharedKeyring()
	if err != nil {
		return nil, err
	}
	appData, err := s.read(registry.AppsFile)
	if err != nil {
		return nil, err
	}
	apps, err := registry.ParseApps(appData)
	if err != nil {
		return nil, err
	}
	userData, err := s.read(registry.UsersFile)
	if err != nil {
		return nil, err
	}
	users, err := registry.ParseUsers(userData)
	if err != nil {
		return nil, err
	}
	const day = 24 * time.Hour
	return &issuer.Config{
		URL:            s.issuer,
		Keys:           ring,
		Apps:           apps,
		Users:          users,
		CodeTTL:        time.Minute,
		SessionTTL:     day,
		AccessTTL:      10 * time.Minute,
		RefreshIdleTTL: 30 * day,
		RefreshMaxTTL:  180 * day,
	}, nil
}

// openStore connects to a server's Redis as the server does.
func (s *server) openStore(ctx context.Context) (*redisstore.Store, error) {
	ring, err := sharedKeyring()
	if err != nil {
		return nil, err
	}
	return redisstore.Open(ctx, redisstore.Config{URL: "redis://" + s.redis.Addr, Prefix: "tm:", Installation: ring.Installation()})
}

// seedGrants runs the code flow n times without HTTP or passwords, spread
// evenly over the users and the apps.
func (s *server) seedGrants(ctx context.Context, n int) ([]seededGrant, error) {
	config, err := s.issuerConfig()
	if err != nil {
		return nil, err
	}
	store, err := s.openStore(ctx)
	if err != nil {
		return nil, err
	}
	defer store.Close()
	noAudit := func(context.Context, string, ...slog.Attr) {}
	is := issuer.New(func() *issuer.Config { return config }, store, time.Now, noAudit)
	apps := config.Apps.All()
	users := config.Users.All()
	credentials := make([]load.App, len(apps))
	for i, app := range apps {
		credentials[i] = load.NewApp(app.ID, secret)
	}

	fmt.Fprintf(os.Stderr, "Making %d grants\n", n)
	const inFlight = 64
	grants := make([]seededGrant, n)
	err = load.Share(n, inFlight, func(i int) error {
		app := (i + i/len(users)) % len(apps) // Each of a user's grants is to another app.
		refreshToken, err := runCodeFlow(ctx, is, apps[app], users[i%len(users)])
		grants[i] = seededGrant{app: &credentials[app], refreshToken: refreshToken}
		return cmp.Or(ctx.Err(), err)
	})
	return grants, err
}

// runCodeFlow has a user approve an app, and exchanges the code.
func runCodeFlow(ctx context.Context, is *issuer.Issuer, app *registry.App, user *registry.User) (refreshToken string, err error) {
	callback, err := is.Callback(app.ID, redirectURI, "")
	if err != nil {
		return "", err
	}
	authorization, err := is.Authorize(callback, issuer.AuthParams{ResponseType: "code", Scope: scope})
	if err != nil {
		return "", err
	}
	session := is.Vouched(issuer.LocalUser(user))
	session.AuthTime = time.Now().Unix()
	location, err := is.Approve(ctx, authorization, session, authorization.Scopes)
	if err != nil {
		return "", err
	}
	response, err := url.Parse(location)
	if err != nil {
		return "", err
	}
	tokens, err := is.Token(ctx, app, &issuer.TokenRequest{
		GrantType:   "authorization_code",
		Code:        response.Query().Get("code"),
		RedirectURI: redirectURI,
	})
	if err != nil {
		return "", err
	}
	return tokens.RefreshToken, nil
}

// seedRevocations puts n made-up grants on the revocation list for the next hour.
func (s *server) seedRevocations(ctx context.Context, n int) error {
	store, err := s.openStore(ctx)
	if err != nil {
		return err
	}
	defer store.Close()
	entries := make([]revocation.Entry, n)
	for i := range entries {
		var id issuer.GrantID
		_, _ = rand.Read(id[:]) // It never fails.
		entries[i] = revocation.Entry{Kind: revocation.Grant, ID: id.String(), Until: time.Now().Add(time.Hour).Unix()}
	}
	for batch := range slices.Chunk(entries, 500) {
		if err := store.Revoke(ctx, time.Now(), batch...); err != nil {
			return err
		}
	}
	return nil
}
