package api

import (
	"net/http"

	"github.com/tokenmint/tokenmint/issuer"
)

// token is RFC 6749 §3.2.
func (s *Server) token(c *call) error {
	app, p, err := s.authenticate(c)
	if err != nil {
		return err
	}
	if err := s.limitRate(c, app); err != nil {
		return err
	}
	r := issuer.TokenRequest{
		GrantType: p.get("grant_type"), Scope: p.get("scope"), Resources: p.all("resource"),
		Code: p.get("code"), RedirectURI: p.get("redirect_uri"), CodeVerifier: p.get("code_verifier"),
		RefreshToken: p.get("refresh_token"),
	}
	if p.err != nil {
		return p.err
	}
	tokens, err := s.issuer.Token(c.ctx, app, &r)
	if err != nil {
		return err
	}
	return reply(c, http.StatusOK, tokens)
}
