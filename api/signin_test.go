package api_test

import (
	"fmt"
	"net/http"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

func behindProxy(s *site) {
	s.options.TrustedProxies = []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}
}

func (s *site) try(name, password, forwardedFor string) *apitest.Reply {
	b := apitest.NewBrowser(name, password)
	b.Header.Set("X-Forwarded-For", forwardedFor)
	return b.SignIn(b.Get(s.app.AuthorizeURL()))
}

func TestFailedSignInDoesNotTellWhoExists(t *testing.T) {
	s := newSite(t)
	s.changeUser("bob", func(u *registry.User) { u.Disabled = true })
	values := regexp.MustCompile(`value="[^"]*"`)
	outcome := func(name, password string) string {
		return values.ReplaceAllString(s.try(name, password, "").String(), "")
	}
	for range 6 { // the sixth is throttled
		want := outcome("alice", "wrong")
		equal(t, outcome("my-password-by-mistake", "wrong"), want)
		equal(t, outcome("bob", password), want)
	}
	contains(t, s.log.String(), "event=sign_in_failed", "event=sign_in_throttled")
	equal(t, strings.Contains(s.log.String(), "by-mistake"), false)
}

func TestThrottleFollowsTheRealAddress(t *testing.T) {
	s := newSite(t, behindProxy)
	for i := range 5 {
		equal(t, s.try("Alice ", "wrong", fmt.Sprintf("198.51.100.%d, 192.0.2.1, 127.0.0.1", i)).Status, 400)
	}
	r := s.try("alice", password, "192.0.2.1:4711")
	equal(t, r.Status, 429)
	equal(t, r.Header.Get("Retry-After"), "61")
	equal(t, s.try("alice", password, "192.0.2.2").Status, 200)
	equal(t, s.try("bob", password, "192.0.2.1").Status, 200)
	s.advance(time.Minute)
	equal(t, s.try("alice", password, "192.0.2.1").Status, 200)

	s = newSite(t) // no proxy is listed, so the header is anybody's word
	for i := range 5 {
		s.try("alice", "wrong", fmt.Sprintf("192.0.2.%d", i))
	}
	equal(t, s.try("alice", password, "192.0.2.99").Status, 429)
}

func TestProxyHeader(t *testing.T) {
	withHeader := func(s *site) { s.options.Proxy = &signin.Proxy{UserHeader: "X-User", EmailHeader: "X-Email"} }
	b := apitest.NewBrowser("", "")
	b.Header = http.Header{"X-User": {"alice"}, "X-Email": {"a@corp.example"}}
	s := newSite(t, withHeader)
	equal(t, b.Get(s.app.AuthorizeURL()).AsksPassword(), true)

	s = newSite(t, withHeader, behindProxy)
	s.changeApp("web", func(a *registry.App) { a.Scopes = []string{"openid", "email"} })
	s.app.Grant(t, s.alice, "scope", "openid email")
	equal(t, len(b.Get(s.app.AuthorizeURL("scope", "openid")).Scopes()), 1) // the other alice's consent does not count
	tokens := s.app.Refresh(s.app.Grant(t, b, "scope", "openid email").Refresh).Tokens(t)
	equal(t, apitest.Claim(tokens.Access, "user"), "proxy:alice")
	equal(t, apitest.Claim(tokens.Access, "sub"), signin.Subject("proxy:alice", ""))
	equal(t, apitest.Claim(tokens.ID, "auth_time"), "")
	equal(t, s.userInfo(tokens.Access).Field("email"), "a@corp.example")
	redirected(t, b.Get(s.app.AuthorizeURL("prompt", "login")), "login_required", "proxy")

	shown(t, b.Get(s.URL+"/logout"), 400, "still signed in")
	b.Header["X-User"] = []string{"mallory", "alice"}
	shown(t, b.Get(s.app.AuthorizeURL()), 400, "2 times")

	s.hooks.Trusts = signin.Sources{Proxy: true}.Trusts
	s.reload()
	tokens = s.app.Refresh(tokens.Refresh).Tokens(t)
	s.hooks.Trusts = signin.Sources{}.Trusts
	s.reload()
	refused(t, s.app.Refresh(tokens.Refresh), 400, "invalid_grant", "revoked")
}

func TestUpstreamProvider(t *testing.T) {
	provider := newOIDCSite(t)
	upstream := &signin.Upstream{Issuer: provider.URL, ClientID: "web", ClientSecret: appSecret, Label: "Corp ID", Now: provider.now}
	s := newSite(t, func(s *site) { s.options.Upstream = upstream })
	upstream.RedirectURI = s.URL + "/signin/callback"
	provider.changeApp("web", func(a *registry.App) { a.RedirectURIs = []string{upstream.RedirectURI} })
	s.changeApp("web", func(a *registry.App) { a.Scopes = []string{"openid", "profile"} })

	b := apitest.NewBrowser("alice", password)
	leave := func(pairs ...string) string {
		page := b.Get(s.app.AuthorizeURL(append(pairs, "scope", "openid profile")...))
		contains(t, page.Text(), "Corp ID")
		return b.Submit(page, "method", "upstream").Header.Get("Location")
	}
	there := leave()
	contains(t, there, "code_challenge=", "nonce=", "state=")
	denied := b.Submit(b.SignIn(b.Get(there)), "decision", "deny")
	shown(t, b.Get(denied.Header.Get("Location")), 400, "did not succeed", `href="/authorize?`)
	for _, tampered := range []string{strings.Replace(there, "nonce=", "nonce=x", 1), strings.Replace(there, "code_challenge", "x", 2)} {
		shown(t, b.Get(b.Approve(tampered).Header.Get("Location")), 400, "did not succeed")
	}
	back := b.Approve(there).Header.Get("Location")
	shown(t, apitest.NewBrowser("", "").Get(back), 400, "another browser")
	shown(t, b.Get(strings.Replace(back, "iss=", "iss=x", 1)), 400, "did not succeed")

	tokens := s.app.Exchange(b.Approve(back).Field("code")).Tokens(t)
	equal(t, apitest.Claim(tokens.Access, "user"), "upstream:id-alice")
	equal(t, apitest.Claim(tokens.Access, "sub"), signin.Subject("upstream:id-alice", provider.URL))
	equal(t, s.userInfo(tokens.Access).Field("name"), "Alice A.")
	equal(t, s.userInfo(tokens.Access).Field("email"), "")

	// A demand for a new sign-in is passed on, and must be seen to be met.
	provider.advance(5 * time.Minute)
	there = leave("prompt", "login")
	equal(t, b.Get(there).AsksPassword(), true)
	stripped := strings.NewReplacer("prompt=", "x=", "max_age=", "y=").Replace(there)
	redirected(t, b.Get(b.Approve(stripped).Header.Get("Location")), "login_required", "prompt=login")
	s.app.Exchange(b.Get(b.Approve(there).Header.Get("Location")).Field("code")).Tokens(t)

	for source, trusted := range map[string]bool{provider.URL: true, "https://another.example": false, "": false} {
		s.hooks.Trusts = signin.Sources{UpstreamIssuer: source, Proxy: true}.Trusts
		s.reload()
		equal(t, s.app.Active(tokens.Refresh) == "true", trusted)
		equal(t, b.Get(s.URL+"/account").AsksPassword(), !trusted)
	}
}
