package apps

import (
	"errors"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/internal/dpop"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/token"
)

// spendProof checks and spends the request's DPoP proof (RFC 9449 §4.3). It returns
// the thumbprint of the proof's key, or "" if the request has no proof.
func (s *server) spendProof(c *call.Call, app *registry.App, route string) (string, error) {
	request := s.proofRequest(c, route)
	if request.Proofs == nil {
		return "", nil
	}
	proof, err := s.proofs.Check(request)
	if err != nil {
		return "", proofError(err)
	}
	if err := s.proofs.Spend(proof, app.ID, proof.JKT); err != nil {
		return "", proofError(err)
	}
	s.refundOnFailure(c, proof)
	return proof.JKT, nil
}

// prover returns a function that checks and spends the proof that comes with an access token (RFC 9449 §7.1).
func (s *server) prover(c *call.Call, route, accessToken string) issuer.Prove {
	return func(claims *token.Claims) error {
		request := s.proofRequest(c, route)
		request.Token = accessToken
		proof, err := s.proofs.SpendWithToken(request, claims)
		if err != nil {
			return proofError(err)
		}
		s.refundOnFailure(c, proof)
		return nil
	}
}

func (s *server) proofRequest(c *call.Call, route string) dpop.Request {
	return dpop.Request{
		Proofs: c.Request().Header["Dpop"],
		Method: c.Request().Method,
		URL:    s.base + route,
		Now:    s.Issuer.Now(),
	}
}

// refundOnFailure forgets a spent proof if the request fails for any reason. Thus our own 503
// uses nothing up, and somebody who merely names a public app cannot fill its share of the memory.
func (s *server) refundOnFailure(c *call.Call, proof *dpop.Proof) {
	c.OnFailure(func(*issuer.Error) { s.proofs.Refund(proof) })
}

// proofError gives an error of package dpop its OAuth code.
func proofError(err error) error {
	switch {
	case errors.Is(err, dpop.ErrFull):
		return issuer.Errorf(issuer.Unavailable, "%v", err)
	case errors.Is(err, dpop.ErrBinding):
		return issuer.Errorf(issuer.InvalidToken, "%v", err)
	}
	return issuer.Errorf(issuer.InvalidProof, "%v", err)
}
