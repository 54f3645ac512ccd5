package api_test

import (
	"testing"

	"github.com/tokenmint/tokenmint/api/apitest"
)

func TestAPageTakesOnlyAForm(t *testing.T) {
	s := newSite(t)
	for _, route := range []string{"/signin", "/consent", "/account", "/device"} {
		shown(t, apitest.Do("POST", s.URL+route, "{}", "Content-Type", "application/json"), 400, "Content-Type must be")
	}
}

//nolint:staticcheck // Issued is deprecated, but released programs may still call it.
func TestOnlyOurOwnCodesAndTokensCountAsIssued(t *testing.T) {
	s := newSite(t)
	tokens := s.app.Grant(t, s.alice)
	for _, text := range []string{s.app.Code(t, s.alice), tokens.Refresh, tokens.Access} {
		equal(t, s.issuer.Issued(text), true)
		equal(t, s.issuer.Issued(text[:len(text)-4]), false)
	}
}
