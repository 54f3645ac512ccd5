package issuer

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"strings"

	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/token"
	"github.com/tokenmint/tokenmint/keys"
)

// TokenRequest holds the parameters of any grant.
type TokenRequest struct {
	GrantType                       string
	Code, RedirectURI, CodeVerifier string
	RefreshToken                    string
	Scope                           string
	Resources                       []string
	DeviceCode                      string
	Exchange                        ExchangeParams

	// ProofKey is the thumbprint of the key whose DPoP proof came with the request
	// and has been checked. What is issued is bound to it.
	ProofKey string
}

// Tokens is the reply of RFC 6749 §5.1.
type Tokens struct {
	AccessToken  string `json:"access_token"`
	TokenType    string `json:"token_type"`
	ExpiresIn    int64  `json:"expires_in"`
	RefreshToken string `json:"refresh_token,omitempty"`
	IDToken      string `json:"id_token,omitempty"`
	Scope        string `json:"scope"`

	IssuedTokenType string `json:"issued_token_type,omitempty"` // after an exchange
}

// Token carries out a grant for an app from [Issuer.Authenticate].
func (is *Issuer) Token(ctx context.Context, app *registry.App, r *TokenRequest) (*Tokens, error) {
	if err := is.checkOpened(); err != nil {
		return nil, err
	}
	if app.RequireDPoP && r.ProofKey == "" { // RFC 9449 §5.2
		return nil, Errorf(InvalidProof, "the app is registered to use DPoP, and the DPoP header is missing")
	}
	s := is.snapshot()
	r = r.withAudiences(app)
	switch r.GrantType {
	case "authorization_code":
		return is.exchangeCode(ctx, s, app, r)
	case "refresh_token":
		return is.refresh(ctx, s, app, r)
	case "client_credentials":
		return s.clientCredentials(app, r)
	case grantDeviceCode:
		return is.pollDevice(ctx, s, app, r)
	case grantExchange:
		return is.exchangeToken(ctx, s, app, r)
	case "":
		return nil, Errorf(InvalidRequest, "grant_type is missing")
	}
	supported := strings.Join(is.GrantTypes(), ", ")
	return nil, Errorf("unsupported_grant_type", "grant_type '%.80s' is not supported; use one of %s", r.GrantType, supported)
}

// GrantTypes returns the values of grant_type that [Issuer.Token] takes.
func (is *Issuer) GrantTypes() []string {
	types := []string{"authorization_code", "refresh_token", "client_credentials"}
	if is.HasValues() {
		types = append(types, grantDeviceCode, grantExchange)
	}
	return types
}

func accessAlg(app *registry.App) string { return cmp.Or(app.Alg, keys.ES256) }
func idAlg(app *registry.App) string     { return cmp.Or(app.IDTokenAlg, keys.RS256) }

// checkCanSign fails if the keyring lacks a key for either of an app's algorithms. It is
// called before anything is spent.
func (s snapshot) checkCanSign(app *registry.App) error {
	for _, alg := range [...]string{accessAlg(app), idAlg(app)} {
		if !s.Keys.CanSign(s.now, alg) {
			return unavailable(fmt.Errorf("app %q uses %s, for which the keyring has no active key; run `tokenmint doctor`", app.ID, alg))
		}
	}
	return nil
}

// accessExpires returns the exp of an access token that is issued now.
func (s snapshot) accessExpires(app *registry.App) int64 {
	return s.now.Add(min(ownOr(app.AccessTTL, s.AccessTTL), token.MaxLifetime)).Unix()
}

// accessClaims returns the claims of RFC 9068 §2.2. u is nil when the app acts for itself.
func (s snapshot) accessClaims(app *registry.App, u *User, scopes, audience []string) *token.Claims {
	if len(audience) == 0 {
		audience = []string{s.URL}
	}
	c := &token.Claims{
		Issuer:    s.URL,
		Audience:  slices.Clip(audience),
		IssuedAt:  s.now.Unix(),
		ExpiresAt: s.accessExpires(app),
		ID:        rand.Text(),
		ClientID:  app.ID,
		AppID:     app.ID,
		Scope:     strings.Join(scopes, " "),
	}
	if u == nil {
		c.Subject = appSubject(app)
		c.Extra = extraClaims(app, nil, c.Scope)
		return c
	}
	c.Subject = u.Subject
	c.User = u.Name
	c.ACR = u.ACR
	c.AMR = strings.Fields(u.AMR)
	c.Extra = extraClaims(app, u.claims(), c.Scope)
	return c
}

// appSubject returns the sub claim that stands for an app, which is never a user's (RFC 9700 §4.15).
func appSubject(app *registry.App) string { return "app:" + app.ID }

// signAccess signs an access token, and binds it to proofKey if there is one (RFC 9449 §6).
func (s snapshot) signAccess(app *registry.App, c *token.Claims, proofKey string) (*Tokens, error) {
	c.Confirmation.JKT = proofKey
	signed, err := s.Keys.Sign(s.now, accessAlg(app), cmp.Or(app.Typ, token.Type), c)
	if err != nil {
		return nil, unavailable(err)
	}
	return &Tokens{AccessToken: signed, TokenType: tokenType(c), ExpiresIn: c.ExpiresAt - c.IssuedAt, Scope: c.Scope}, nil
}

func tokenType(c *token.Claims) string {
	if c.Confirmation.JKT != "" {
		return "DPoP"
	}
	return "Bearer"
}
