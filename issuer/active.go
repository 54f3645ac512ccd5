package issuer

import (
	"cmp"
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
	c, _, err := is.presented(ctx, is.begin(), accessToken, nil)
	return c, err
}

var errRevoked = Errorf(InvalidToken, "the access token has expired or was revoked")

// presented checks a token that is used as a credential: as a bearer token if
// prove is nil.
func (is *Issuer) presented(ctx context.Context, s step, accessToken string, prove Prove) (*token.Claims, User, error) {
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
	u, ok, err := is.active(ctx, s, c)
	if !ok {
		return nil, User{}, cmp.Or(err, errRevoked)
	}
	return c, u, nil
}

// parseAccessToken accepts any access token of ours, expired ones too.
func (s step) parseAccessToken(text string) (*token.Claims, bool) {
	c, err := token.Parse(text, func(kid string) (crypto.PublicKey, string, bool) { return s.Keys.PublicKey(s.now, kid) })
	return c, err == nil && c.Issuer == s.URL
}

// active reports whether an access token is good at this moment, and narrows
// its scope and audience to what the app's registration still allows.
func (is *Issuer) active(ctx context.Context, s step, c *token.Claims) (u User, ok bool, err error) {
	app, err := s.holderApp(c.AppID)
	if app == nil || s.now.Unix() >= c.ExpiresAt {
		return u, false, err
	}
	c.Audience = filter(c.Audience, func(a string) bool { return a == s.URL || slices.Contains(app.Audiences, a) })
	if len(c.Audience) == 0 || c.GrantID == "" && !slices.Contains(app.Grants, registry.GrantClientCredentials) {
		return u, false, nil
	}
	if c.Scope != "" {
		if c.Scope = strings.Join(within(nil, app.Scopes, c.Scope), " "); c.Scope == "" {
			return u, false, nil
		}
	}
	// Another replica may have acknowledged a revocation a moment ago.
	ctx, cancel := context.WithTimeout(ctx, 2500*time.Millisecond) // Sync may wait for two reads
	defer cancel()
	if err := is.list.Sync(ctx); err != nil || is.list.Revoked(c) {
		return u, false, unavailable(err)
	}
	id, err := ParseGrantID(c.GrantID)
	if err != nil {
		return u, c.GrantID == "", nil // client_credentials has no grant
	}
	g, found, err := is.store.Grant(ctx, s.now, GrantRef{User: registry.KeyOf(c.Subject), ID: id})
	if err != nil || !found || g.Ended {
		return u, false, unavailable(err)
	}
	if c.Actor != nil {
		if ok, err := s.narrowExchanged(c, g.App); !ok {
			return u, false, err
		}
	}
	u, ok = s.userOf(&g)
	return u, ok, nil
}
