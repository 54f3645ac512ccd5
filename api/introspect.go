package api

import "net/http"

// introspect is RFC 7662.
func (s *Server) introspect(c *call) error {
	app, p, err := s.authenticate(c)
	if err != nil {
		return err
	}
	token := p.get("token")
	if p.err != nil {
		return p.err
	}
	result, err := s.issuer.Introspect(c.ctx, app, token)
	if err != nil {
		return err
	}
	return reply(c, http.StatusOK, result)
}
