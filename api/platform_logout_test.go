package api_test

import (
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api/apitest"
)

// A browser with no sign-in here may still have one at the platform, and it need not be that of the hint's user.
func TestOnlyAHintOfTheBrowsersOwnSignInEndsThePlatformsSessionUnasked(t *testing.T) {
	t.Parallel()
	s := newSite(t, withPlatform, func(s *site) { s.options.Platform.SignOutURL = platformLogout })
	signIn := func() string { return s.tokensAfter(t, s.report(s.leave(), s.signedInAgo(0))).ID }
	request := func(hint string) []string { return []string{"id_token_hint", hint, "post_logout_redirect_uri", bye} }

	askedOnce := func(situation string, b *apitest.Browser, hint string) {
		t.Helper()
		posted := b.Post(s.URL+"/logout", apitest.Values(request(hint)...))
		page := b.Get(s.logoutURL(request(hint)...))
		for _, r := range []*apitest.Reply{posted, page} {
			if !strings.Contains(r.Text(), `action="/logout/confirm`) {
				t.Fatalf("%s: the user was not asked, but sent to %q", situation, r.Header.Get("Location"))
			}
		}
		left := b.Submit(page, "decision", "logout")
		contains(t, left.Header.Get("Location"), platformLogout)
		equal(t, b.Get(left.Field("return_to")).Header.Get("Location"), bye)
	}

	hint := signIn()
	askedOnce("no cookie", apitest.NewBrowser("", ""), hint)
	equal(t, s.cookieHolder(s.alice), "platform:42")

	copied := s.thief(s.alice)
	left := s.alice.Get(s.logoutURL(request(hint)...))
	contains(t, left.Header.Get("Location"), platformLogout)
	equal(t, s.alice.Get(left.Field("return_to")).Header.Get("Location"), bye)
	askedOnce("an ended sign-in", copied, hint)

	s.advance(time.Minute)
	signIn()
	askedOnce("a later sign-in", s.alice, hint)

	hint = signIn()
	s.advance(s.config.SessionTTL + time.Minute)
	askedOnce("an expired sign-in", s.alice, hint)
}
