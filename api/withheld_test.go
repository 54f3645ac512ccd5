package api_test

import (
	"testing"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/issuer"
)

func TestAGrantNamesAWithheldScopeAndNotEachOfItsClaims(t *testing.T) {
	s := newApprovalSite(t, func(*site) {})
	s.registerScopes("openid read profile email")
	s.openApproval("pushed", "scope", "openid read").approve("read")
	var stored []string
	must(t, s.store.Grants(t.Context(), s.now(), issuer.Filter{}, func(page []issuer.Grant) error {
		for _, g := range page {
			stored = append(stored, g.Profile)
		}
		return nil
	}))
	equal(t, len(stored), 1)
	equal(t, stored[0], `{"user":"","withheld":"email\nprofile"}`)
}

func TestAWithheldScopeSparesAClaimThatWasGrantedByName(t *testing.T) {
	s := newApprovalSite(t, func(*site) {})
	s.registerScopes("openid profile picture")
	tokens := s.openApproval("pushed", "scope", "openid profile picture").approve("picture")
	s.giveClaims("picture", "website")
	s.registerScopes("openid picture")
	tokens = s.app.Refresh(tokens.Refresh).Tokens(t)
	equal(t, apitest.Claim(tokens.Access, "picture") != "", true)
	equal(t, apitest.Claim(tokens.Access, "website"), "")
}
