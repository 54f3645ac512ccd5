package issuer

import (
	"context"
	"slices"
	"strings"

	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/token"
)

// Introspection is the reply of RFC 7662 §2.2. The zero value says "inactive".
type Introspection struct {
	Active    bool           `json:"active"`
	TokenType string         `json:"token_type,omitempty"` // absent for a refresh token
	Issuer    string         `json:"iss,omitempty"`
	Subject   string         `json:"sub,omitempty"`
	Audience  token.Audience `json:"aud,omitempty"`
	ExpiresAt int64          `json:"exp,omitempty"`
	IssuedAt  int64          `json:"iat,omitempty"`
	ID        string         `json:"jti,omitempty"`
	ClientID  string         `json:"client_id,omitempty"`
	AppID     string         `json:"app_id,omitempty"`
	Scope     string         `json:"scope,omitempty"`
	Username  string         `json:"username,omitempty"`
	User      string         `json:"user,omitempty"`
	GrantID   string         `json:"grant_id,omitempty"`

	AuthTime     int64              `json:"auth_time,omitempty"`
	ACR          string             `json:"acr,omitempty"`
	AMR          []string           `json:"amr,omitempty"`
	Confirmation token.Confirmation `json:"cnf,omitzero"` // RFC 9449 §6.2: the caller must demand a proof
	Actor        *token.Actor       `json:"act,omitempty"`

	extra registry.Claims
}

// MarshalJSON adds the token's extra claims.
func (i *Introspection) MarshalJSON() ([]byte, error) {
	type plain Introspection
	return marshalWithExtra((*plain)(i), i.extra)
}

// Introspect describes a token to the app that holds it, or an access token to
// a resource server that it is meant for. To anyone else it is inactive.
func (is *Issuer) Introspect(ctx context.Context, caller *registry.App, text string) (*Introspection, error) {
	switch {
	case caller.Public:
		return nil, Errorf(InvalidClient, "introspection needs an app that authenticates, and this one is public")
	case text == "":
		return nil, Errorf(InvalidRequest, "token is missing")
	}
	s := is.snapshot()
	if t, ok := s.openRefresh(text); ok {
		return is.introspectRefresh(ctx, s, caller, t)
	}
	c, ok := s.parseAccessToken(text)
	if !ok {
		return &Introspection{}, nil
	}
	if _, active, err := is.active(ctx, s, c); !active {
		return &Introspection{}, err
	}
	if c.AppID != caller.ID && !serves(caller, c) {
		return &Introspection{}, nil
	}
	return &Introspection{
		Active:       true,
		TokenType:    tokenType(c),
		Issuer:       c.Issuer,
		Subject:      c.Subject,
		Audience:     c.Audience,
		ExpiresAt:    c.ExpiresAt,
		IssuedAt:     c.IssuedAt,
		ID:           c.ID,
		ClientID:     c.ClientID,
		AppID:        c.AppID,
		Scope:        c.Scope,
		Username:     c.User,
		User:         c.User,
		GrantID:      c.GrantID,
		AuthTime:     c.AuthTime,
		ACR:          c.ACR,
		AMR:          c.AMR,
		Confirmation: c.Confirmation,
		Actor:        c.Actor,
		extra:        c.Extra,
	}, nil
}

// serves reports whether app is the API of one of the token's audiences.
func serves(app *registry.App, c *token.Claims) bool {
	return slices.ContainsFunc(c.Audience, func(audience string) bool { return slices.Contains(app.Serves, audience) })
}

// introspectRefresh describes a genuine refresh token, which is active if its own app could spend it.
func (is *Issuer) introspectRefresh(ctx context.Context, s snapshot, caller *registry.App, t refreshToken) (*Introspection, error) {
	g, found, err := is.store.Grant(ctx, s.now, t.key.ref())
	if err != nil || !found || g.App != caller.ID {
		return &Introspection{}, unavailable(err)
	}
	spent := t.generation < g.Generation && !caller.ReusableRefresh
	u, live := s.userOfLive(&g)
	scope := strings.Join(narrow(nil, caller.Scopes, g.Scope), " ")
	if spent || !live || scope == "" {
		return &Introspection{}, nil
	}
	return &Introspection{
		Active:    true,
		Issuer:    s.URL,
		Subject:   u.Subject,
		ExpiresAt: s.refreshExpires(&g) / 1000,
		IssuedAt:  g.Spent / 1000,
		ClientID:  g.App,
		AppID:     g.App,
		Scope:     scope,
		Username:  u.Name,
		User:      u.Name,
		GrantID:   g.ID.String(),
	}, nil
}
