package issuer

import (
	"context"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// UserInfo is the reply of OpenID Connect Core §5.3.2.
type UserInfo struct {
	Subject string `json:"sub"`
	Profile

	extra registry.Claims
}

// MarshalJSON adds the extra claims.
func (i *UserInfo) MarshalJSON() ([]byte, error) {
	type plain UserInfo
	return marshalWithExtra((*plain)(i), i.extra)
}

// UserInfo returns what an access token's scope discloses about its user. The
// token's audience does not matter: an app has one token for us and for its API.
func (is *Issuer) UserInfo(ctx context.Context, accessToken string) (*UserInfo, error) {
	return is.ProvenUserInfo(ctx, accessToken, nil)
}

// ProvenUserInfo is [Issuer.UserInfo] for a token that came with a DPoP proof.
func (is *Issuer) ProvenUserInfo(ctx context.Context, accessToken string, prove Prove) (*UserInfo, error) {
	s := is.snapshot()
	c, u, err := is.checkCredential(ctx, s, accessToken, prove)
	if err != nil {
		return nil, err
	}
	if !c.HasScope(scopeOpenID) {
		return nil, Errorf(InsufficientScope, "the access token lacks the scope openid")
	}
	app, err := s.appOfToken(c.AppID)
	if err != nil {
		return nil, err
	}
	if app == nil {
		return nil, errRevoked
	}
	info := &UserInfo{Subject: u.Subject, Profile: u.disclosedBy(c.Scope), extra: c.Extra}
	if c.Actor == nil { // An exchanged token discloses no claim that it does not carry.
		info.extra = extraClaims(app, u.claims(), c.Scope)
	}
	return info, nil
}
