package apps

import (
	"errors"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/internal/dpop"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/token"
)

// proof checks and spends the request's DPoP proof (RFC 9449 §4.3), and returns
// the thumbprint of its key, or "" if the request has none.
func (s *server) proof(c *call.Call, app *registry.App, route string) (string, error) {
	r := s.proofRequest(c, route)
	if r.Proofs == nil {
		return "", nil
	}
	p, err := s.proofs.Check(r)
	if err == nil {
		err = s.proofs.Spend(p, app.ID, p.JKT)
	}
	if err := s.spent(c, p, err); err != nil {
		return "", err
	}
	return p.JKT, nil
}

// prover checks the proof that comes with an access token (§7.1).
func (s *server) prover(c *call.Call, route, accessToken string) issuer.Prove {
	return func(claims *token.Claims) error {
		r := s.proofRequest(c, route)
		r.Token = accessToken
		p, err := s.proofs.SpendWithToken(r, claims)
		return s.spent(c, p, err)
	}
}

func (s *server) proofRequest(c *call.Call, route string) dpop.Request {
	return dpop.Request{Proofs: c.Request().Header["Dpop"], Method: c.Request().Method, URL: s.base + route, Now: s.Issuer.Now()}
}

// spent gives a proof back after any failure, so that our own 503 uses nothing up
// and a stranger who names a public app cannot fill its share of the memory.
func (s *server) spent(c *call.Call, p *dpop.Proof, err error) error {
	switch {
	case err == nil:
		c.OnFailure(func(*issuer.Error) { s.proofs.Refund(p) })
		return nil
	case errors.Is(err, dpop.ErrFull):
		return issuer.Errorf(issuer.Unavailable, "%v", err)
	case errors.Is(err, dpop.ErrBinding):
		return issuer.Errorf(issuer.InvalidToken, "%v", err)
	}
	return issuer.Errorf(issuer.InvalidProof, "%v", err)
}
