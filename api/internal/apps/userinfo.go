package apps

import (
	"net/http"
	"strings"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/internal/dpop"
	"github.com/tokenmint/tokenmint/issuer"
)

const dpopChallenge = `DPoP algs="` + dpop.Algorithms + `"`

// userInfo returns the claims about an access token's user (OpenID Connect Core §5.3).
func (s *server) userInfo(c *call.Call) error {
	token, isDPoP, err := accessToken(c)
	if err != nil {
		return challenge(c, false, err)
	}
	if token == "" { // A request without credentials gets challenges without an error (RFC 6750 §3.1).
		c.Response().Header().Set("WWW-Authenticate", "Bearer")
		c.Response().Header().Add("WWW-Authenticate", dpopChallenge)
		return issuer.Errorf(issuer.InvalidToken, "send the access token in the header 'Authorization: Bearer'")
	}
	var prove issuer.Prove
	if isDPoP {
		prove = s.prover(c, "/userinfo", token)
	}
	info, err := s.Issuer.ProvenUserInfo(c.Ctx, token, prove)
	if err != nil {
		return challenge(c, isDPoP, err)
	}
	return call.Reply(c, http.StatusOK, info)
}

// challenge describes a refusal in WWW-Authenticate (RFC 6750 §3, RFC 9449 §7.1), and returns the error to send.
func challenge(c *call.Call, isDPoP bool, err error) error {
	e := issuer.AsError(err)
	if e.Code == issuer.Unavailable { // An outage says nothing about the token.
		return err
	}
	scheme := "Bearer "
	if isDPoP {
		scheme = dpopChallenge + ", "
	}
	c.Response().Header().Set("WWW-Authenticate", scheme+`error="`+e.Code+`", error_description="`+e.Description+`"`)
	if e.Code == issuer.InvalidProof {
		return call.WithStatus(http.StatusUnauthorized, err)
	}
	return err
}

// accessToken returns the token in the header (RFC 6750 §2.1) or in the form (§2.2),
// or "" if there is none. isDPoP says that it came under the DPoP scheme.
func accessToken(c *call.Call) (token string, isDPoP bool, err error) {
	r := c.Request()
	if err := refuseSecretsInURL(r); err != nil {
		return "", false, err
	}
	var tokens []string
	for _, header := range r.Header["Authorization"] {
		scheme, value, _ := strings.Cut(header, " ")
		if strings.EqualFold(scheme, "Bearer") || strings.EqualFold(scheme, "DPoP") {
			tokens = append(tokens, strings.TrimSpace(value))
			isDPoP = strings.EqualFold(scheme, "DPoP")
		}
	}
	if p, err := c.Form(); err == nil && r.Method == http.MethodPost {
		tokens = append(tokens, p.All("access_token")...)
	}
	switch len(tokens) {
	case 0:
		return "", false, nil
	case 1:
		return tokens[0], isDPoP, nil
	}
	return "", false, issuer.Errorf(issuer.InvalidRequest, "the access token was sent more than once")
}
