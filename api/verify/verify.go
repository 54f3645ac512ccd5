// Package verify checks Tokenmint's access tokens in a resource server, without
// a call to the issuer per request. It keeps the issuer's keys and revocation
// list in memory, and goes on with its last copies while the issuer is down.
package verify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer/token"
)

// Every error from [Verifier.Verify] wraps one of the first three.
var (
	ErrInvalid     = errors.New("invalid token")
	ErrScope       = errors.New("insufficient scope")
	ErrUnavailable = errors.New("cannot verify tokens now")

	ErrRevoked = fmt.Errorf("%w: the token was revoked", ErrInvalid)
)

// firstWait is how long a verification waits for keys, and how long after New
// verifications wait for the first list.
const firstWait = 2 * time.Second

// Config needs only Issuer and Audience; the other defaults are safe.
type Config struct {
	Issuer   string // exactly as in the iss claim; https unless loopback
	Audience string // this resource server, as registered with the apps

	// Leeway allows for clocks that differ. It defaults to 5 seconds, may be at
	// most [token.MaxLeeway], and is none if negative.
	Leeway time.Duration

	// MaxListAge, if set, makes Verify fail with [ErrUnavailable] once the
	// revocation list is older than this. It must be at least 3 seconds.
	MaxListAge time.Duration

	// InsecureIgnoreRevocations accepts a revoked token until it expires.
	InsecureIgnoreRevocations bool

	Client  *http.Client     // its Timeout, if any, must allow for a 25-second long poll
	Now     func() time.Time // defaults to time.Now
	OnError func(error)      // is told, from other goroutines, of each failed fetch
}

// Verifier is safe for concurrent use. Make one and keep it.
type Verifier struct {
	config Config
	keys   *keyCache
	list   *follower // nil if revocations are ignored
}

// New starts fetching in the background, until ctx ends. It does not wait, so it
// succeeds while the issuer is down.
func New(ctx context.Context, c Config) (*Verifier, error) {
	if err := c.check(); err != nil {
		return nil, fmt.Errorf("verify: %w", err)
	}
	c.Leeway = max(0, cmp.Or(c.Leeway, 5*time.Second))
	if c.Now == nil {
		c.Now = time.Now
	}
	if c.OnError == nil {
		c.OnError = func(error) {}
	}
	from := newSource(c)
	v := &Verifier{config: c, keys: newKeyCache(ctx, from)}
	go v.keys.run()
	if !c.InsecureIgnoreRevocations {
		v.list = &follower{from: from, keys: v.keys, started: time.Now(), first: make(chan struct{})}
		go v.list.run(ctx)
	}
	return v, nil
}

func (c *Config) check() error {
	u, err := url.Parse(c.Issuer)
	if err != nil || u.Host == "" || u.User != nil || u.RawQuery != "" || u.Fragment != "" {
		return errors.New("the issuer must be a URL such as https://auth.example")
	}
	address, _ := netip.ParseAddr(u.Hostname())
	switch loopback := address.IsLoopback() || u.Hostname() == "localhost"; {
	case u.Scheme != "https" && (u.Scheme != "http" || !loopback):
		return errors.New("the issuer must use https unless it is on loopback")
	case c.Audience == "":
		return errors.New("the audience is missing; for apps that have none it is the issuer")
	case c.Leeway > token.MaxLeeway:
		return fmt.Errorf("the leeway may be at most %v, or a revoked token could outlast its entry in the list", token.MaxLeeway)
	case c.MaxListAge != 0 && (c.MaxListAge < 3*time.Second || c.InsecureIgnoreRevocations):
		return errors.New("MaxListAge must be at least 3 seconds, and needs revocations to be followed")
	}
	return nil
}

// Verify returns the claims of a token that is genuine, meant for us, current,
// not revoked, and carries every one of scopes.
func (v *Verifier) Verify(ctx context.Context, raw string, scopes ...string) (*token.Claims, error) {
	c, err := token.Parse(raw, v.keys.get)
	if errors.Is(err, token.ErrUnknownKey) {
		if err := v.keys.await(ctx); err != nil {
			return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
		}
		c, err = token.Parse(raw, v.keys.get)
	}
	if err == nil {
		err = v.checkClaims(c)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	if v.list != nil {
		if err := v.list.check(ctx, c); err != nil {
			return nil, err
		}
	}
	for _, scope := range scopes {
		if !c.HasScope(scope) {
			return nil, fmt.Errorf("%w: the token lacks %s", ErrScope, scope)
		}
	}
	return c, nil
}

func (v *Verifier) checkClaims(c *token.Claims) error {
	now := v.config.Now()
	switch {
	case c.Issuer != v.config.Issuer:
		return fmt.Errorf("the token's issuer is '%s', not '%s'", c.Issuer, v.config.Issuer)
	case !slices.Contains(c.Audience, v.config.Audience):
		return fmt.Errorf("the token's audience is '%s', not '%s'", strings.Join(c.Audience, " "), v.config.Audience)
	case !now.Before(time.Unix(c.ExpiresAt, 0).Add(v.config.Leeway)):
		return errors.New("the token has expired")
	}
	return nil
}
