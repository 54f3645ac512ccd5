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
	return withExtra((*plain)(i), i.extra)
}

// UserInfo returns what an access token's scope discloses about its user. The
// token's audience does not matter: an app has one token for us and for its API.
func (is *Issuer) UserInfo(ctx context.Context, accessToken string) (*UserInfo, error) {
	s := is.begin()
	c, ok := s.parseAccessToken(accessToken)
	if !ok {
		return nil, Errorf(InvalidToken, "this is not an access token of this server")
	}
	u, ok, err := is.active(ctx, s, c)
	switch {
	case err != nil:
		return nil, err
	case !ok:
		return nil, Errorf(InvalidToken, "the access token has expired or was revoked")
	case !c.HasScope(scopeOpenID):
		return nil, Errorf(InsufficientScope, "the access token lacks the scope openid")
	}
	return &UserInfo{Subject: u.Subject, Profile: u.shownTo(c.Scope), extra: extraClaims(s.Apps.Get(c.AppID), u.local)}, nil
}
