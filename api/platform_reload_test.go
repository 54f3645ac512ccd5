package api_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api/apitest"
)

func TestReloadingTheConsentPageDemandsNoSecondPassword(t *testing.T) {
	t.Parallel()
	for _, demand := range [][]string{{"prompt", "login"}, {"max_age", "0"}, {"max_age", "5"}} {
		s := newSite(t, withPlatform)
		demanded := func(left *apitest.Reply) string { return left.Field("prompt") + left.Field("max_age") }
		authTime := s.now().Unix()
		signIn := s.signedInAgo(0)
		page := s.viaPlatform(s.leave(demand...), signIn)
		consentURL := page.URL.String()

		for range 2 {
			s.advance(25 * time.Second)
			left := s.alice.Get(consentURL)
			equal(t, demanded(left), "")
			page = s.viaPlatform(left, signIn)
			shown(t, page, 200, `action="/consent"`)
			equal(t, page.URL.String(), consentURL)
		}
		tokens := s.app.Exchange(s.alice.Submit(page, "decision", "approve", "rscope", "openid").Field("code")).Tokens(t)
		equal(t, apitest.Claim(tokens.ID, "auth_time"), fmt.Sprint(authTime))

		// Any other sign-in is held to the demand: an older one of the same user, or another user's.
		for _, other := range []string{s.signedInAgo(time.Hour), user43} {
			again := s.viaPlatform(s.alice.Get(consentURL), other)
			equal(t, leadsToPlatform(again), true)
			equal(t, demanded(again), demand[1])
			redirected(t, s.viaPlatform(again, s.signedInAgo(time.Hour)), "login_required", "max_age")
		}
		equal(t, s.cookieHolder(s.alice), "")
	}
}
