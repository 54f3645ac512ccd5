// Package verify checks Tokenmint's access tokens in a resource server, without
// a call to the issuer per request. It keeps the issuer's keys and revocation
// list in memory, and goes on with its last copies while the issuer is down.
package verify

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/tokenmint/tokenmint/api/internal/dpop"
	"github.com/tokenmint/tokenmint/api/internal/recent"
	"github.com/tokenmint/tokenmint/issuer/token"
)

// Every error from [Verifier.Verify] wraps one of the first three.
var (
	ErrInvalid     = errors.New("invalid token")
	ErrScope       = errors.New("insufficient scope")
	ErrUnavailable = errors.New("cannot verify tokens now")

	ErrRevoked = fmt.Errorf("%w: the token was revoked", ErrInvalid)
	ErrExpired = fmt.Errorf("%w: the token has expired", ErrInvalid)
)

var errNeedsProof = fmt.Errorf("%w: the token is bound to a key; send it as 'Authorization: DPoP', with a proof", ErrInvalid)

// maxWait is how long a verification waits for keys, and how long after New
// verifications wait for the first revocation list.
const maxWait = 2 * time.Second

// Verifier checks the access tokens of one issuer for one audience. It is safe
// for concurrent use. Make one and keep it.
type Verifier struct {
	config      Config
	keys        *keyCache
	revocations *follower // It is nil if revocations are ignored.

	signatures  recent.Cache[goodSignature]
	proofs      dpop.Checker
	metadataURL atomic.Pointer[string] // It is nil until [Verifier.Metadata] has made the document.
}

// New returns a verifier that fetches in the background, until ctx ends. It does
// not wait for the first fetch, so it succeeds while the issuer is down.
func New(ctx context.Context, c Config) (*Verifier, error) {
	if err := c.check(); err != nil {
		return nil, fmt.Errorf("verify: %w", err)
	}
	c.setDefaults()
	source := newSource(c)
	v := &Verifier{config: c, keys: newKeyCache(ctx, source)}
	go v.keys.run()
	if !c.InsecureIgnoreRevocations {
		v.revocations = newFollower(source, v.keys)
		go v.revocations.run(ctx)
	}
	return v, nil
}

// Verify returns the claims of a bearer token that is genuine, meant for us,
// current, not revoked, and carries every one of scopes. The claims are the
// caller's own copy. A token that is bound to a key is refused, since only
// [Verifier.Require] sees the proof.
func (v *Verifier) Verify(ctx context.Context, raw string, scopes ...string) (*token.Claims, error) {
	claims, err := v.checkToken(ctx, raw)
	if err != nil {
		return nil, err
	}
	if claims.Confirmation.JKT != "" {
		return nil, errNeedsProof
	}
	if err := checkScopes(claims, scopes); err != nil {
		return nil, err
	}
	return claims.Clone(), nil
}

// Status returns the time up to which the revocation list is known to be
// complete, which is zero without one, and [ErrUnavailable] if no token would
// be accepted now. It does not wait.
func (v *Verifier) Status() (listAsOf time.Time, err error) {
	if v.revocations != nil {
		listAsOf, err = v.revocations.status()
	}
	if err == nil && !v.keys.hasKeys() {
		err = fmt.Errorf("%w: %w", ErrUnavailable, errNoKeys)
	}
	return listAsOf, err
}

// checkToken makes the checks that bearer and bound tokens have in common. The
// claims are shared between calls, as those of [Verifier.checkSignature] are.
func (v *Verifier) checkToken(ctx context.Context, raw string) (*token.Claims, error) {
	claims, err := v.checkSignature(ctx, raw)
	if err != nil {
		return nil, err
	}
	switch {
	case claims.Issuer != v.config.Issuer:
		return nil, fmt.Errorf("%w: the token's issuer is '%s', not '%s'", ErrInvalid, claims.Issuer, v.config.Issuer)
	case !slices.Contains(claims.Audience, v.config.Audience):
		audience := strings.Join(claims.Audience, " ")
		return nil, fmt.Errorf("%w: the token's audience is '%s', not '%s'", ErrInvalid, audience, v.config.Audience)
	case v.expired(claims, v.config.Leeway):
		return nil, ErrExpired
	}
	if err := v.checkRevocation(ctx, claims); err != nil {
		return nil, err
	}
	return claims, nil
}

// checkRevocation looks the token up in the revocation list, unless revocations are ignored.
func (v *Verifier) checkRevocation(ctx context.Context, claims *token.Claims) error {
	if v.revocations == nil {
		return nil
	}
	return v.revocations.check(ctx, claims)
}

func (v *Verifier) expired(claims *token.Claims, leeway time.Duration) bool {
	return !v.config.Now().Before(time.Unix(claims.ExpiresAt, 0).Add(leeway))
}

func checkScopes(claims *token.Claims, scopes []string) error {
	for _, scope := range scopes {
		if !claims.HasScope(scope) {
			return fmt.Errorf("%w: the token lacks %s", ErrScope, scope)
		}
	}
	return nil
}
