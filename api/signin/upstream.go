package signin

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/tokenmint/tokenmint/issuer"
)

const (
	clockSkew = 60 // seconds by which the provider's clock may be behind ours

	// maxCalls keeps a slow provider, or a flood of made-up callbacks, from
	// taking up the requests in flight that tokens need.
	maxCalls = 64
)

var upstreamClient = &http.Client{Timeout: 10 * time.Second}

// Upstream signs users in at an OpenID provider. It discovers the provider on
// first use, so the provider being down does not keep us from starting.
type Upstream struct {
	Issuer, ClientID, ClientSecret string
	RedirectURI                    string
	Label                          string // for the button
	Now                            func() time.Time

	provider atomic.Pointer[oidc.Provider]
	calls    atomic.Int32
}

// Trip holds the secrets of one visit to the provider. The caller keeps it
// from the browser's eyes, and ties it to that browser.
type Trip struct {
	Nonce    string `json:"nonce"`
	Verifier string `json:"verifier"`
	Since    int64  `json:"since,omitempty"` // the earliest auth_time that will do
}

// Start returns the URL to send the browser to. maxAge is as in
// [issuer.Authorization]; seal turns the trip into the state parameter.
func (u *Upstream) Start(ctx context.Context, maxAge int64, seal func(Trip) string) (string, error) {
	defer u.calls.Add(-1)
	if u.calls.Add(1) > maxCalls {
		return "", ErrBusy
	}
	_, config, err := u.discover(ctx)
	if err != nil {
		return "", err
	}
	trip := Trip{Nonce: rand.Text(), Verifier: oauth2.GenerateVerifier()}
	options := []oauth2.AuthCodeOption{oidc.Nonce(trip.Nonce), oauth2.S256ChallengeOption(trip.Verifier)}
	if maxAge >= 0 {
		trip.Since = max(1, u.Now().Unix()-clockSkew-maxAge)
		options = append(options, oauth2.SetAuthURLParam("max_age", strconv.FormatInt(maxAge, 10)))
	}
	if maxAge == 0 {
		options = append(options, oauth2.SetAuthURLParam("prompt", "login"))
	}
	return config.AuthCodeURL(seal(trip), options...), nil
}

func (u *Upstream) discover(ctx context.Context) (*oidc.Provider, *oauth2.Config, error) {
	p := u.provider.Load()
	if p == nil {
		var err error
		if p, err = oidc.NewProvider(oidc.ClientContext(ctx, upstreamClient), u.Issuer); err != nil {
			return nil, nil, fmt.Errorf("discovering %s: %w", u.Issuer, err)
		}
		u.provider.Store(p)
	}
	return p, &oauth2.Config{
		ClientID: u.ClientID, ClientSecret: u.ClientSecret, Endpoint: p.Endpoint(), RedirectURL: u.RedirectURI,
		Scopes: []string{oidc.ScopeOpenID, "profile", "email"},
	}, nil
}

type upstreamClaims struct {
	AuthTime float64 `json:"auth_time"`
	Party    string  `json:"azp"`
	Username string  `json:"preferred_username"`
	FullName string  `json:"name"`
	Email    string  `json:"email"`
	Verified lenient `json:"email_verified"`
}

// lenient is a boolean that some providers send as a string.
type lenient bool

func (b *lenient) UnmarshalJSON(data []byte) error {
	*b = string(data) == "true" || string(data) == `"true"`
	return nil
}

// Identify implements [Method] for the provider's callback.
func (u *Upstream) Identify(ctx context.Context, a Attempt) (Identity, error) {
	if a.Params.Has("iss") && a.Params.Get("iss") != u.Issuer { // RFC 9207
		return Identity{}, errors.New("the callback names another issuer")
	}
	if a.Params.Has("error") {
		return Identity{}, fmt.Errorf("the provider answered %.80q: %.200q", a.Params.Get("error"), a.Params.Get("error_description"))
	}
	defer u.calls.Add(-1)
	if u.calls.Add(1) > maxCalls {
		return Identity{}, ErrBusy
	}
	provider, config, err := u.discover(ctx)
	if err != nil {
		return Identity{}, err
	}
	ctx = oidc.ClientContext(ctx, upstreamClient)
	tokens, err := config.Exchange(ctx, a.Params.Get("code"), oauth2.VerifierOption(a.Trip.Verifier))
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		// The body is left out: providers echo codes and secrets in it.
		return Identity{}, fmt.Errorf("the provider refused the code with status %d and error %.80q", refusal.Response.StatusCode, refusal.ErrorCode)
	} else if err != nil {
		return Identity{}, err
	}
	raw, _ := tokens.Extra("id_token").(string)
	id, err := provider.Verifier(&oidc.Config{ClientID: u.ClientID, Now: u.Now}).Verify(ctx, raw)
	if err != nil {
		return Identity{}, fmt.Errorf("the provider's ID token: %w", err)
	}
	var c upstreamClaims
	switch err := id.Claims(&c); {
	case err != nil:
		return Identity{}, fmt.Errorf("the provider's ID token: %w", err)
	case id.Nonce != a.Trip.Nonce:
		return Identity{}, errors.New("the ID token has the wrong nonce")
	case cmp.Or(c.Party, u.ClientID) != u.ClientID:
		return Identity{}, errors.New("the ID token was issued to another client")
	case text(id.Subject) == "":
		return Identity{}, errors.New("the ID token has no usable sub")
	case int64(c.AuthTime) < a.Trip.Since:
		return Identity{}, errors.New("the provider did not show a sign-in as recent as max_age demands")
	}
	authTime := min(int64(c.AuthTime), u.Now().Unix())

	// In the code flow a provider may keep the profile for UserInfo. A sign-in
	// does not depend on it.
	if c.Email == "" && c.Username == "" && provider.UserInfoEndpoint() != "" {
		if info, err := provider.UserInfo(ctx, oauth2.StaticTokenSource(tokens)); err == nil && info.Subject == id.Subject {
			_ = info.Claims(&c)
		}
	}
	user := issuer.User{
		Name:    upstreamSource + id.Subject,
		Profile: issuer.Profile{Username: text(c.Username), FullName: text(c.FullName), Email: text(c.Email)},
	}
	user.Subject = Subject(user.Name, u.Issuer)
	if user.Email != "" {
		user.EmailVerified = new(bool(c.Verified))
	}
	return Identity{user, authTime}, nil
}
