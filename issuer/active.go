package issuer

import (
	"context"
	"crypto"
	"slices"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/token"
)

// Prove checks the DPoP proof that came with a token, against its cnf claim.
type Prove func(*token.Claims) error

// Bearer returns the claims of an access token that is good at this moment and
// bound to no key, narrowed to what its app's registration still allows.
func (is *Issuer) Bearer(ctx context.Context, accessToken string) (*token.Claims, error) {
	c, _, err := is.checkCredential(ctx, is.snapshot(), accessToken, nil)
	return c, err
}

var errRevoked = Errorf(InvalidToken, "the access token has expired or was revoked")

// checkCredential checks an access token that a request uses as its credential. If prove
// is nil, the token came as a bearer token.
func (is *Issuer) checkCredential(ctx context.Context, s snapshot, accessToken string, prove Prove) (*token.Claims, User, error) {
	c, ok := s.parseAccessToken(accessToken)
	var err error
	switch {
	case !ok:
		err = Errorf(InvalidToken, "this is not an access token of this server")
	case prove != nil:
		err = prove(c)
	case c.Confirmation.JKT != "": // RFC 9449 §7.2
		err = Errorf(InvalidToken, "the access token is bound to a key; send it as 'Authorization: DPoP', with a proof")
	}
	if err != nil {
		return nil, User{}, err
	}
	u, active, err := is.active(ctx, s, c)
	if err != nil {
		return nil, User{}, err
	}
	if !active {
		return nil, User{}, errRevoked
	}
	return c, u, nil
}

// parseAccessToken accepts any access token of ours, expired ones too. If only its
// issuer claim is wrong, it returns the claims together with false.
func (s snapshot) parseAccessToken(text string) (*token.Claims, bool) {
	c, err := token.Parse(text, s.publishedKey)
	return c, err == nil && c.Issuer == s.URL
}

// publishedKey finds one of our own public keys, with its algorithm.
func (s snapshot) publishedKey(kid string) (crypto.PublicKey, string, bool) {
	return s.Keys.PublicKey(s.now, kid)
}

// syncTimeout allows for the two reads of the store that a sync of the revocation list may wait for.
const syncTimeout = 2500 * time.Millisecond

// active reports whether an access token is good at this moment, and returns its user if it has
// one. It narrows the scope and audience in c to what the app's registration still allows.
func (is *Issuer) active(ctx context.Context, s snapshot, c *token.Claims) (User, bool, error) {
	app, err := s.appOfToken(c.AppID)
	if app == nil || s.now.Unix() >= c.ExpiresAt || !s.narrowToRegistration(c, app) {
		return User{}, false, err
	}

	// Another replica may have acknowledged a revocation a moment ago.
	ctx, cancel := context.WithTimeout(ctx, syncTimeout)
	defer cancel()
	if err := is.list.Sync(ctx); err != nil {
		return User{}, false, unavailable(err)
	}
	if is.list.Revoked(c) {
		return User{}, false, nil
	}
	if c.GrantID == "" {
		return User{}, true, nil // A token from client_credentials has no grant.
	}

	id, err := ParseGrantID(c.GrantID)
	if err != nil {
		return User{}, false, nil
	}
	g, found, err := is.store.Grant(ctx, s.now, GrantRef{User: registry.KeyOf(c.Subject), ID: id})
	if err != nil || !found || g.Ended {
		return User{}, false, unavailable(err)
	}
	if c.Actor != nil {
		if ok, err := s.narrowExchanged(c, g.App); !ok {
			return User{}, false, err
		}
	}
	u, ok := s.userOf(&g)
	return u, ok, nil
}

// narrowToRegistration takes out of c what its app is no longer registered for, and
// reports whether the token is still good for anything.
func (s snapshot) narrowToRegistration(c *token.Claims, app *registry.App) bool {
	c.Audience = filter(c.Audience, func(audience string) bool { return audience == s.URL || slices.Contains(app.Audiences, audience) })
	if len(c.Audience) == 0 {
		return false
	}
	if c.GrantID == "" && !slices.Contains(app.Grants, registry.GrantClientCredentials) {
		return false
	}
	if c.Scope == "" {
		return true // It had no scope to lose.
	}
	c.Scope = strings.Join(narrow(nil, app.Scopes, c.Scope), " ")
	return c.Scope != ""
}
