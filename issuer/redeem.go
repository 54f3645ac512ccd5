package issuer

import (
	"context"
	"time"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// redemption is an authenticated app's request to spend a genuine code or refresh token.
type redemption struct {
	app        *registry.App
	key        grantKey
	generation uint32 // 0 for a code

	// These come from the token request. The caller has checked proofKey against any binding.
	scope     string
	resources []string
	proofKey  string

	// These are set only for a code.
	expired bool
	nonce   string
	online  bool // The user declined offline access, so no refresh token follows.
}

// redeem spends a code or refresh token and issues the tokens that follow it. Every
// check that can refuse comes before the spend or is part of it, so a refusal spends nothing.
func (is *Issuer) redeem(ctx context.Context, s snapshot, r redemption) (*Tokens, error) {
	scopes, err := requestedScopes(r.app, r.scope)
	if err != nil {
		return nil, is.unlessDead(ctx, s, &r, err)
	}
	resources, err := requestedResources(r.app, r.resources)
	if err != nil {
		return nil, is.unlessDead(ctx, s, &r, err)
	}
	demanded := without(scopes, scopeOffline)
	if len(demanded) == 0 {
		scopes = nil // offline_access alone narrows nothing.
	}
	local := s.Users.ByKey(r.key.User)
	if local != nil && local.Disabled {
		return nil, Errorf(invalidGrant, "the user's account is disabled")
	}
	if err := s.checkCanSign(r.app); err != nil {
		return nil, err
	}
	if err := is.keepConfidential(ctx, s, &r); err != nil {
		return nil, err
	}

	var tokens *Tokens
	spend := s.spendFor(&r, local, demanded, resources)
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
		return nil, r.unmetCondition(&g, &spend)
	case outcome == Replayed:
		return nil, is.endReplayedGrant(ctx, s, &r, &g, &spend)
	case outcome == Ended:
		// Whoever began to end the grant may not have lived to finish.
		if err := is.endGrant(ctx, spend.GrantRef); err != nil {
			return nil, err
		}
	}
	return nil, r.deadError()
}

// spendFor states the conditions that only the store can check. local is the user's
// entry in the users file, if there is one.
func (s snapshot) spendFor(r *redemption, local *registry.User, scopes, resources []string) Spend {
	spend := Spend{
		GrantRef:      r.key.ref(),
		Generation:    r.generation,
		App:           r.app.ID,
		Stamp:         s.stamp(local),
		Scope:         Demand{All: scopes, Any: r.app.Scopes},
		Resources:     Demand{All: resources, Any: r.app.Audiences},
		Idle:          ownOr(r.app.RefreshIdleTTL, s.RefreshIdleTTL),
		Max:           ownOr(r.app.RefreshMaxTTL, s.RefreshMaxTTL),
		AccessExpires: s.accessExpires(r.app),
		Reusable:      r.app.ReusableRefresh,
		Lapsed:        r.expired,
	}
	if r.app.LenientScope && len(scopes) > 0 {
		spend.Scope = Demand{Any: scopes}
	}
	if r.online {
		// The grant has nothing to outlast but its one access token.
		spend.Idle = time.Unix(spend.AccessExpires, 0).Sub(s.now)
	}
	if r.generation > 0 {
		spend.Grace = ownOr(r.app.RefreshGrace, s.RefreshGrace)
	}
	return spend
}

// grantTokens issues the tokens for a spend that was accepted. They carry only what
// was asked for, was granted, and is still registered.
func (s snapshot) grantTokens(r *redemption, g *Grant, scopes, resources []string) (*Tokens, error) {
	u, ok := s.userOf(g)
	if !ok {
		return nil, r.deadError()
	}
	claims := s.accessClaims(r.app, &u, narrow(scopes, r.app.Scopes, g.Scope), narrow(resources, r.app.Audiences, g.Resources))
	claims.GrantID = g.ID.String()
	if claims.ACR != "" || len(claims.AMR) > 0 {
		claims.AuthTime = g.AuthTime // How the user signed in means little without when.
	}
	tokens, err := s.signAccess(r.app, claims, r.proofKey)
	if err != nil {
		return nil, err
	}
	if claims.HasScope(scopeOpenID) {
		tokens.IDToken, err = s.signID(r.app, u, claims, tokens.AccessToken, r.nonce, g.AuthTime)
		if err != nil {
			return nil, err
		}
	}
	if !r.online {
		next := refreshToken{key: r.key, generation: g.Generation}
		if r.app.Public { // A confidential app's token is bound by its credentials (RFC 9449 §5).
			next.binding = bindingOf(r.proofKey)
		}
		tokens.RefreshToken = s.encodeRefresh(next)
	}
	if s.hooks.Used != nil {
		s.hooks.Used(r.app)
	}
	return tokens, nil
}
