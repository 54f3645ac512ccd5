package api_test

import (
	"encoding/base64"
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api/apitest"
)

// acceptAsOlderReplica does with redirect_to what an older release does: it gives
// alice the session cookie that is sealed in it, and touches no other cookie.
func (s *site) acceptAsOlderReplica(redirectTo string) {
	s.t.Helper()
	sealed := value(s.issuer.Expand(s.t.Context(), value(url.Parse(redirectTo)).Query().Get("answer")))
	plain, _ := ring().Open("answer/1", value(base64.RawURLEncoding.DecodeString(sealed)))
	var result struct{ Cookie string }
	must(s.t, json.Unmarshal(plain, &result))
	prefix, _, _ := strings.Cut(s.cookiesNamed(s.alice, "_browser")[0].Name, "browser")
	s.alice.Jar.SetCookies(value(url.Parse(s.URL)), []*http.Cookie{{Name: prefix + "session", Value: result.Cookie, Path: "/"}})
}

func leadsToPlatform(r *apitest.Reply) bool {
	return strings.HasPrefix(r.Header.Get("Location"), platformLogin)
}

func TestASignInThatAnOlderReplicaAcceptedCountsOnce(t *testing.T) {
	t.Parallel()
	s := newSite(t, withPlatform)
	for _, target := range []string{s.app.AuthorizeURL("scope", "openid"), s.URL + "/account", s.URL + "/device"} {
		s.acceptAsOlderReplica(s.report(s.alice.Get(target), user42))
		shown(t, s.alice.Get(target), 200)
		equal(t, leadsToPlatform(s.alice.Get(target)), true)
	}

	// It does not count later on, or in a browser that we did not send to the platform.
	account := s.URL + "/account"
	s.acceptAsOlderReplica(s.report(s.alice.Get(account), user42))
	session := s.cookiesNamed(s.alice, "_session")[0]
	equal(t, leadsToPlatform(apitest.Do("GET", account, "", "Cookie", session.String())), true)
	s.advance(2 * time.Minute)
	equal(t, leadsToPlatform(s.alice.Get(account)), true)

	// A sign-in that this release accepted never counts again, though abandoned challenges are still awaited.
	for _, user := range []string{user43, user43} {
		shown(t, s.viaPlatform(s.alice.Get(account), user), 200)
		equal(t, leadsToPlatform(s.alice.Get(account)), true)
	}
}
