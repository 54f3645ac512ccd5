package apps

import (
	"errors"
	"net/http"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/issuer"
)

// revoke revokes one of an app's tokens (RFC 7009). A token's form tells its type, so token_type_hint
// is ignored. The app's rate limit applies, because each call may add to the revocation list.
func (s *server) revoke(c *call.Call) error {
	app, p, err := s.authenticate(c, endpoint{readToken: tokenParameter})
	if err != nil {
		return err
	}
	token := p.Get("token")
	if p.Err != nil {
		return p.Err
	}
	err = s.Issuer.RevokeToken(c.Ctx, app, token)
	if err != nil && !errors.Is(err, issuer.ErrNotOurs) { // An invalid token is no error (§2.2).
		return err
	}
	return call.Reply(c, http.StatusOK, struct{}{})
}
