package apps

import (
	"net/http"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/issuer"
)

// token issues tokens for every grant type (RFC 6749 §3.2).
func (s *server) token(c *call.Call) error {
	app, p, err := s.authenticate(c, endpoint{takesGrantType: true, readToken: codeOrRefreshToken})
	if err != nil {
		return err
	}
	request := readTokenRequest(p)
	if p.Err != nil {
		return p.Err
	}
	request.ProofKey, err = s.spendProof(c, app, "/token")
	if err != nil {
		return err
	}
	tokens, err := s.Issuer.Token(c.Ctx, app, &request)
	if err != nil {
		return err
	}
	return call.Reply(c, http.StatusOK, tokens)
}

func readTokenRequest(p *call.Params) issuer.TokenRequest {
	return issuer.TokenRequest{
		GrantType:    p.Get("grant_type"),
		Scope:        p.Get("scope"),
		Resources:    p.All("resource"),
		Code:         p.Get("code"),
		RedirectURI:  p.Get("redirect_uri"),
		CodeVerifier: p.Get("code_verifier"),
		RefreshToken: p.Get("refresh_token"),
		DeviceCode:   p.Get("device_code"),
		Exchange: issuer.ExchangeParams{
			SubjectToken:       p.Get("subject_token"),
			SubjectTokenType:   p.Get("subject_token_type"),
			ActorToken:         p.Get("actor_token"),
			ActorTokenType:     p.Get("actor_token_type"),
			RequestedTokenType: p.Get("requested_token_type"),
			Audiences:          p.All("audience"),
		},
	}
}

// codeOrRefreshToken returns the one of the two that the request's grant type spends, or "".
func codeOrRefreshToken(p *call.Params) string {
	switch p.Get("grant_type") {
	case "authorization_code":
		return p.Get("code")
	case "refresh_token":
		return p.Get("refresh_token")
	}
	return ""
}
