package issuer

import (
	"context"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

var (
	// The id is not quoted, because it is the secret when the two were swapped.
	errUnknownApp  = Errorf(InvalidClient, "no app has this client_id")
	errDisabledApp = Errorf(InvalidClient, "the app is disabled")
)

// Authenticate returns the app that the credentials belong to (RFC 6749 §2.3).
// A public app has no secret, and is only identified.
func (is *Issuer) Authenticate(id, secret string) (*registry.App, error) {
	s := is.snapshot()
	app, err := s.app(id)
	switch {
	case err != nil:
		return nil, err
	case id == "":
		return nil, Errorf(InvalidClient, "the request names no app; send client_id and client_secret by HTTP Basic or in the body")
	case app == nil:
		return nil, errUnknownApp
	case app.HasKeys():
		return nil, Errorf(InvalidClient, "the app is registered with keys and has no secret; send a client_assertion (private_key_jwt)")
	case app.Public && secret != "":
		return nil, Errorf(InvalidClient, "the app is registered as public and has no secret; send client_id alone")
	case !app.Public && secret == "":
		return nil, Errorf(InvalidClient, "the app is confidential and must send its client_secret")
	case !app.Public && !app.CheckSecret(secret, s.now):
		return nil, Errorf(InvalidClient, "the client_secret is wrong, or was rotated and its overlap has ended")
	case app.Disabled:
		return nil, errDisabledApp
	}
	return app, nil
}

// Holds reports whether text is a code or token that belongs to a live grant of
// the app's. An access token must itself be active. It spends nothing.
func (is *Issuer) Holds(ctx context.Context, app *registry.App, text string) (bool, error) {
	s := is.snapshot()
	if c, ok := s.parseAccessToken(text); ok && c.AppID == app.ID && c.GrantID != "" {
		_, active, err := is.active(ctx, s, c)
		return active, err
	}
	key, ok := s.grantKeyIn(text)
	if !ok {
		return false, nil
	}
	g, found, err := is.store.Grant(ctx, s.now, key.ref())
	if err != nil || !found {
		return false, unavailable(err)
	}
	return g.App == app.ID && !g.Ended && s.now.UnixMilli() < s.refreshExpires(&g), nil
}

// grantKeyIn returns the key in a genuine code or refresh token.
func (s snapshot) grantKeyIn(text string) (grantKey, bool) {
	if c, ok := s.openCode(text); ok {
		return c.Key, true
	}
	t, ok := s.openRefresh(text)
	return t.key, ok
}

// Issued reports whether text is a code, refresh token or access token of ours,
// live or not. It does not ask the store.
//
// Deprecated: Anybody can keep such a value for ever. Use [Issuer.Holds].
func (is *Issuer) Issued(text string) bool {
	s := is.snapshot()
	if _, ok := s.grantKeyIn(text); ok {
		return true
	}
	_, isAccess := s.parseAccessToken(text)
	return isAccess
}
