package issuer

import (
	"context"
	"time"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// redemption is a genuine code or refresh token from an authenticated app. Its
// proofKey is the request's, which the caller has held against any binding.
type redemption struct {
	app        *registry.App
	key        grantKey
	generation uint32
	lapsed     bool // a code past its expiry
	scope      string
	resources  []string
	terms
}

// redeem spends a code or refresh token and issues what follows it.
func (is *Issuer) redeem(ctx context.Context, s step, r redemption) (*Tokens, error) {
	scopes, err := requestedScopes(r.app, r.scope)
	if err != nil {
		return nil, is.blameScope(ctx, s, &r, err)
	}
	resources, err := requestedResources(r.app, r.resources)
	if err != nil {
		return nil, is.blameScope(ctx, s, &r, err)
	}
	if len(without(scopes, scopeOffline)) == 0 {
		scopes = nil
	}
	local := s.Users.ByKey(r.key.User)
	if local != nil && local.Disabled {
		return nil, Errorf(invalidGrant, "the user's account is disabled")
	}
	if err := s.canSign(r.app); err != nil {
		return nil, err
	}
	if err := is.keepConfidential(ctx, s, &r); err != nil {
		return nil, err
	}

	var tokens *Tokens
	spend := s.spendFor(&r, local, without(scopes, scopeOffline), resources)
	outcome, g, err := is.spend(ctx, s.now, spend, func(g *Grant) (err error) {
		tokens, err = s.grantTokens(&r, g, scopes, resources)
		return err
	})
	switch {
	case err != nil:
		return nil, unavailable(err)
	case outcome == Accepted:
		return tokens, nil
	case outcome == Refused:
		return nil, r.refusal(&g, &spend)
	case outcome == Replayed:
		return nil, is.replayed(ctx, s, &r, &g, &spend)
	case outcome == Ended:
		// Whoever began to end the grant may not have lived to finish.
		if err := is.endGrant(ctx, spend.GrantRef); err != nil {
			return nil, err
		}
	}
	return nil, r.dead()
}

// spendFor states the conditions that only the store can check.
func (s step) spendFor(r *redemption, local *registry.User, scopes, resources []string) Spend {
	spend := Spend{
		GrantRef: r.key.ref(), Generation: r.generation, App: r.app.ID, Stamp: s.stamp(local),
		Scope:         Demand{All: scopes, Any: r.app.Scopes},
		Resources:     Demand{All: resources, Any: r.app.Audiences},
		Idle:          setting(r.app.RefreshIdleTTL, s.RefreshIdleTTL),
		Max:           setting(r.app.RefreshMaxTTL, s.RefreshMaxTTL),
		AccessExpires: s.accessExpires(r.app),
		Reusable:      r.app.ReusableRefresh, Lapsed: r.lapsed,
	}
	if r.app.LenientScope && len(scopes) > 0 {
		spend.Scope = Demand{Any: scopes}
	}
	if r.online { // the grant has nothing to outlast but its one access token
		spend.Idle = time.Unix(spend.AccessExpires, 0).Sub(s.now)
	}
	if r.generation > 0 {
		spend.Grace = setting(r.app.RefreshGrace, s.RefreshGrace)
	}
	return spend
}

// grantTokens issues the tokens for a spend that was accepted.
func (s step) grantTokens(r *redemption, g *Grant, scopes, resources []string) (*Tokens, error) {
	u, ok := s.userOf(g)
	if !ok {
		return nil, r.dead()
	}
	claims := s.accessClaims(r.app, &u, within(scopes, r.app.Scopes, g.Scope), within(resources, r.app.Audiences, g.Resources))
	claims.GrantID = g.ID.String()
	if claims.ACR != "" || len(claims.AMR) > 0 { // how the user signed in means little without when
		claims.AuthTime = g.AuthTime
	}
	tokens, err := s.signAccess(r.app, claims, r.proofKey)
	if err == nil && claims.HasScope(scopeOpenID) {
		tokens.IDToken, err = s.signID(r.app, u, claims, tokens.AccessToken, r.nonce, g.AuthTime)
	}
	if err != nil {
		return nil, err
	}
	if !r.online {
		next := refreshToken{key: r.key, generation: g.Generation}
		if r.app.Public { // a confidential app's is bound by its credentials (RFC 9449 §5)
			next.binding = bindingOf(r.proofKey)
		}
		tokens.RefreshToken = s.sealRefresh(next)
	}
	if s.Used != nil {
		s.Used(r.app)
	}
	return tokens, nil
}
