package api_test

import (
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

func TestRevoke(t *testing.T) {
	s := newSite(t)
	first := s.app.Grant(t, s.alice)
	second := s.app.Refresh(first.Refresh).Tokens(t)
	for _, token := range []string{second.Access, second.Refresh} {
		refused(t, s.other.Post("/revoke", "token", token), 400, "unauthorized_client", "another app")
		equal(t, s.app.Active(token), "true")
	}
	refused(t, s.app.Post("/revoke"), 400, "invalid_request", "token is missing")
	refused(t, apitest.Do("POST", s.URL+"/revoke", "token="+first.Access), 401, "invalid_client", "names no app")
	equal(t, s.app.Post("/revoke", "token", "unknown").Status, 200)

	equal(t, s.app.Post("/revoke", "token", first.Access, "token_type_hint", "refresh_token").Status, 200)
	equal(t, s.app.Active(first.Access), "false")
	equal(t, s.app.Active(second.Access), "true")
	contains(t, s.list(), apitest.Claim(first.Access, "jti"))

	for range 2 {
		equal(t, s.app.Post("/revoke", "token", second.Refresh).Status, 200)
	}
	equal(t, s.app.Active(second.Access), "false")
	equal(t, s.app.Active(second.Refresh), "false")
	grant := apitest.Claim(second.Access, "grant_id")
	contains(t, s.list(), grant)
	equal(t, strings.Contains(s.list(), "alice"), false)
	equal(t, strings.Count(s.log.String(), "event=revocation"), 2)

	s.advance(10*time.Minute + 29*time.Second)
	contains(t, s.list(), grant)
	s.advance(10 * time.Second)
	equal(t, strings.Contains(s.list(), grant), false)
}

func TestIntrospect(t *testing.T) {
	s := newSite(t)
	s.changeApp("web", func(a *registry.App) { a.Audiences = []string{apiA, apiB} })
	s.changeApp("other", func(a *registry.App) { a.Serves = []string{apiA} })
	forA := s.app.Grant(t, s.alice, "resource", apiA)
	forB := s.app.Grant(t, s.alice, "resource", apiB)

	r := s.other.Post("/introspect", "token", forA.Access)
	for _, claim := range []string{"iss", "sub", "aud", "exp", "iat", "jti", "client_id", "scope", "user", "grant_id"} {
		equal(t, r.Field(claim), apitest.Claim(forA.Access, claim))
	}
	for _, token := range []string{forB.Access, forA.Refresh, "junk"} {
		equal(t, strings.TrimSpace(s.other.Post("/introspect", "token", token).Body), `{"active":false}`)
	}
	refused(t, s.public.Post("/introspect", "token", forA.Access), 401, "invalid_client", "public")
	refused(t, apitest.Do("POST", s.URL+"/introspect", "token="+forA.Access), 401, "invalid_client", "names no app")

	both := s.app.Grant(t, s.alice)
	s.changeApp("web", func(a *registry.App) { a.Audiences = []string{apiB} })
	equal(t, s.other.Active(both.Access), "false")
	equal(t, s.app.Post("/introspect", "token", both.Access).Field("aud"), apiB)
	s.changeApp("web", func(a *registry.App) { a.Audiences = []string{apiA, apiB} })

	next := s.app.Refresh(forA.Refresh).Tokens(t)
	equal(t, s.app.Active(forA.Refresh), "false") // and asking is no replay
	equal(t, s.app.Post("/introspect", "token", next.Refresh).Field("username"), "alice")
	s.advance(10 * time.Minute)
	equal(t, s.app.Active(next.Access), "false")
	equal(t, s.app.Active(next.Refresh), "true")
}

func TestRevokeUser(t *testing.T) {
	s := newSite(t)
	bob := apitest.NewBrowser("bob", password)
	tokens, code, bobs := s.app.Grant(t, s.alice), s.other.Code(t, s.alice), s.app.Grant(t, bob)
	page := s.alice.Get(s.other.AuthorizeURL())
	n, err := s.issuer.RevokeUser(t.Context(), "id-alice", nil)
	must(t, err)
	equal(t, n, 2)
	s.advance(time.Millisecond)

	refused(t, s.app.Refresh(tokens.Refresh), 400, "invalid_grant", "revoked")
	refused(t, s.other.Exchange(code), 400, "invalid_grant", "revoked")
	contains(t, s.list(), apitest.Claim(tokens.Access, "grant_id"))
	shown(t, s.alice.Submit(page, "decision", "approve", "rscope", "read"), 400, "signed out")
	equal(t, s.alice.Get(s.app.AuthorizeURL()).AsksPassword(), true)
	equal(t, s.app.Active(bobs.Access), "true")
	equal(t, s.app.Active(s.app.Grant(t, s.alice).Access), "true")
}

func TestRevokeApp(t *testing.T) {
	s := newSite(t)
	s.changeApp("web", func(a *registry.App) { a.Grants = []string{"client_credentials"} })
	own := s.app.Post("/token", "grant_type", "client_credentials").Tokens(t)
	tokens, code, others := s.app.Grant(t, s.alice), s.app.Code(t, s.alice), s.other.Grant(t, s.alice)
	n, err := s.issuer.RevokeApp(t.Context(), "web", nil)
	must(t, err)
	equal(t, n, 2)
	s.advance(time.Second)

	equal(t, s.app.Active(own.Access), "false")
	equal(t, s.app.Active(tokens.Access), "false")
	refused(t, s.app.Refresh(tokens.Refresh), 400, "invalid_grant", "revoked")
	refused(t, s.app.Exchange(code), 400, "invalid_grant", "revoked")
	equal(t, s.other.Active(others.Access), "true")
	equal(t, s.app.Active(s.app.Grant(t, s.alice).Access), "true")
}

func TestAccountPage(t *testing.T) {
	s := newSite(t)
	bobs := s.app.Grant(t, apitest.NewBrowser("bob", password))
	page := s.alice.SignIn(s.alice.Get(s.URL + "/account"))
	equal(t, strings.Contains(page.Text(), "Web App"), false)

	read, write := s.app.Grant(t, s.alice, "scope", "read"), s.app.Grant(t, s.alice, "scope", "write")
	others := s.other.Grant(t, s.alice, "scope", "read")
	page = s.alice.Get(s.URL + "/account")
	contains(t, page.Text(), "Web App", "Other App", "Read things", "Write things")
	equal(t, strings.Count(page.Text(), `name="revoke"`), 2)

	page = s.alice.Submit(page, "revoke", "web")
	equal(t, strings.Count(page.Text(), `name="revoke"`), 1)
	equal(t, s.app.Active(read.Access), "false")
	equal(t, s.app.Active(write.Refresh), "false")
	equal(t, s.app.Active(bobs.Access), "true")
	equal(t, s.other.Active(others.Access), "true")

	copied := apitest.NewBrowser("", "")
	copied.Jar.SetCookies(page.URL, s.alice.Jar.Cookies(page.URL))
	equal(t, copied.Get(s.URL+"/account").AsksPassword(), false)
	equal(t, s.alice.Submit(page, "action", "signout").Status, 200)
	equal(t, s.alice.Get(s.URL+"/account").AsksPassword(), true)
	equal(t, copied.Get(s.URL+"/account").AsksPassword(), true)
}
