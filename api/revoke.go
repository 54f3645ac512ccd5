package api

import (
	"errors"
	"net/http"

	"github.com/tokenmint/tokenmint/issuer"
)

// revoke is RFC 7009. A token's form tells its type, so token_type_hint is ignored.
func (s *Server) revoke(c *call) error {
	app, p, err := s.authenticate(c)
	if err != nil {
		return err
	}
	if err := s.limitRate(c, app); err != nil { // each call may add to the list
		return err
	}
	token := p.get("token")
	if p.err != nil {
		return p.err
	}
	if err := s.issuer.RevokeToken(c.ctx, app, token); err != nil && !errors.Is(err, issuer.ErrNotOurs) {
		return err
	}
	return reply(c, http.StatusOK, struct{}{})
}
