package apps

import (
	"net/http"

	"github.com/tokenmint/tokenmint/api/internal/call"
)

// introspect tells an app whether a token is active (RFC 7662).
// It has no rate limit, because an API may call it for each request that it serves.
func (s *server) introspect(c *call.Call) error {
	app, p, err := s.authenticate(c, endpoint{unlimited: true, readToken: tokenParameter})
	if err != nil {
		return err
	}
	token := p.Get("token")
	if p.Err != nil {
		return p.Err
	}
	result, err := s.Issuer.Introspect(c.Ctx, app, token)
	if err != nil {
		return err
	}
	return call.Reply(c, http.StatusOK, result)
}
