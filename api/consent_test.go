package api_test

import (
	"encoding/json"
	"errors"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

func newConsentSite(t *testing.T, changes ...func(*site)) *site {
	s := newSite(t, changes...)
	s.changeApp("web", func(a *registry.App) {
		a.Scopes, a.IDTokenAlg = []string{"openid", "profile", "read", "write", "groups", "offline_access"}, "ES256"
	})
	return s
}

// question returns the consent page for a scope.
func (s *site) question(scope string, pairs ...string) *apitest.Reply {
	return s.alice.SignIn(s.alice.Get(s.app.AuthorizeURL(append(pairs, "scope", scope, "prompt", "consent")...)))
}

// tick approves with only some boxes ticked.
func (s *site) tick(page *apitest.Reply, scopes ...string) *apitest.Reply {
	pairs := []string{"decision", "approve"}
	for _, scope := range scopes {
		pairs = append(pairs, "rscope", scope)
	}
	return s.alice.Submit(page, pairs...)
}

func (s *site) silently(scope string, pairs ...string) *apitest.Reply {
	return s.alice.Get(s.app.AuthorizeURL(append(pairs, "scope", scope, "prompt", "none")...))
}

func (s *site) redeem(r *apitest.Reply) apitest.Tokens {
	s.t.Helper()
	if r.Field("code") == "" {
		s.t.Fatalf("no code: %v", r)
	}
	return s.app.Exchange(r.Field("code")).Tokens(s.t)
}

func lacksText(t testing.TB, r *apitest.Reply, part string) {
	t.Helper()
	if strings.Contains(r.Text(), part) {
		t.Errorf("%q is in: %v", part, r)
	}
}

func TestTheLatestAnswerIsRemembered(t *testing.T) {
	onBothStores(t, func(t *testing.T, use func(*site)) {
		s := newConsentSite(t, use)
		page := s.question("read write")
		lacksText(t, page, "approved")
		s.redeem(s.tick(page, "read", "write"))

		page = s.question("read write profile")
		contains(t, page.Text(), "You approved <code>read</code>, <code>write</code> before", `href="/account"`)
		narrow := s.redeem(s.tick(page, "read"))
		redirected(t, s.silently("write"), "consent_required", "declined")
		equal(t, s.redeem(s.silently("read")).Scope, "read")

		// The no outlasts the grant that came with it, and answers about other scopes.
		s.app.Post("/revoke", "token", narrow.Refresh)
		s.redeem(s.tick(s.question("groups"), "groups"))
		redirected(t, s.silently("write"), "consent_required", "declined")

		redirected(t, s.alice.Submit(page, "decision", "deny"), "access_denied", "did not grant")
		redirected(t, s.silently("read"), "consent_required", "declined")
		s.tick(page, "read", "write") // the same page again, as after the back button
		equal(t, s.redeem(s.silently("read write")).Scope, "read write")
	})
}

func TestOfflineAccessCanBeRefused(t *testing.T) {
	s := newConsentSite(t)
	page := s.question("read")
	contains(t, page.Text(), "keeps this access while you are away")
	equal(t, s.redeem(s.tick(page, "read")).Refresh != "", true)

	page = s.question("read offline_access")
	lacksText(t, page, "keeps this access")
	contains(t, page.Text(), "<code>offline_access</code> before")
	equal(t, s.redeem(s.tick(page, "read")).Refresh, "")
	redirected(t, s.silently("read offline_access"), "consent_required", "declined")
	equal(t, s.redeem(s.silently("read")).Refresh, "")

	// Not even dropping it from the registration gets around the user, who can still undo it.
	s.changeApp("web", func(a *registry.App) { a.Scopes = []string{"read"} })
	equal(t, s.redeem(s.silently("read offline_access")).Refresh, "")
	page = s.question("read")
	contains(t, page.Text(), `value="offline_access">`)
	equal(t, s.redeem(s.tick(page, "read")).Refresh, "")
	tokens := s.redeem(s.tick(page, "read", "offline_access"))
	equal(t, tokens.Scope, "read")
	s.app.Refresh(tokens.Refresh).Tokens(t)
	equal(t, s.redeem(s.silently("read")).Refresh != "", true)
}

func TestThePageSaysWhatCannotBeWithheld(t *testing.T) {
	s := newConsentSite(t)
	s.changeUser("alice", func(u *registry.User) {
		u.Claims = registry.Claims{"groups": json.RawMessage(`["staff"]`), "picture": json.RawMessage(`"p"`), "tenant": json.RawMessage(`"acme"`)}
	})
	page := s.question("openid profile groups")
	contains(t, page.Text(), `type="hidden" name="rscope" value="openid"`, "checked disabled",
		"always learns your account ID and the name <bdi>alice</bdi>, and these details of your account: <code>tenant</code>.")
	for _, ticked := range [][]string{nil, {"openid"}} {
		tokens := s.redeem(s.tick(page, ticked...))
		equal(t, tokens.Scope, "openid")
		for claim, want := range map[string]string{"sub": "id-alice", "tenant": "acme", "groups": "", "picture": "", "name": ""} {
			equal(t, apitest.Claim(tokens.ID, claim), want)
		}
	}
}

func TestDroppingAScopeDoesNotReleaseItsClaim(t *testing.T) {
	s := newConsentSite(t)
	s.changeUser("alice", func(u *registry.User) {
		u.Claims = registry.Claims{"groups": json.RawMessage(`["staff"]`), "name#ja": json.RawMessage(`"A"`), "tenant": json.RawMessage(`"acme"`)}
	})
	first := s.redeem(s.tick(s.question("openid profile groups")))
	s.changeApp("web", func(a *registry.App) { a.Scopes = []string{"openid"} })
	page := s.question("openid")
	contains(t, page.Text(), "account: <code>tenant</code>.")
	for _, tokens := range []apitest.Tokens{first, s.app.Refresh(first.Refresh).Tokens(t), s.redeem(s.silently("openid")), s.redeem(s.tick(page))} {
		for claim, want := range map[string]string{"groups": "", "name#ja": "", "tenant": "acme"} {
			equal(t, apitest.Claim(tokens.Access, claim), want)
			equal(t, apitest.Claim(tokens.ID, claim), want)
			equal(t, s.userInfo(tokens.Access).Field(claim), want)
		}
	}
}

func TestConsentCoversOnlyTheResourcesAskedFor(t *testing.T) {
	onBothStores(t, func(t *testing.T, use func(*site)) {
		s := newConsentSite(t, use)
		s.changeApp("web", func(a *registry.App) { a.Audiences = []string{apiA, apiB} })
		page := s.question("read", "resource", apiA)
		contains(t, page.Text(), "access at <code>"+apiA+"</code>.")
		s.redeem(s.tick(page, "read"))
		s.redeem(s.tick(s.question("write", "resource", apiB), "write"))
		redirected(t, s.silently("read", "resource", apiB), "consent_required", "not approved")
		redirected(t, s.silently("read"), "consent_required", "not approved")

		s.advance(day)
		s.redeem(s.tick(s.question("read", "resource", apiB), "read"))
		for _, resource := range []string{apiA, apiB, ""} {
			s.redeem(s.silently("read", "resource", resource))
		}
		redirected(t, s.silently("read write", "resource", apiA), "consent_required", "not approved")
	})
}

func TestMaxAgeIsCheckedAgainAtApproval(t *testing.T) {
	for maxAge, allowed := range map[string]time.Duration{"0": time.Minute, "300": 6 * time.Minute} {
		s := newConsentSite(t)
		page := s.question("openid", "max_age", maxAge)
		s.advance(allowed)
		s.redeem(s.tick(page))
		s.advance(time.Second)
		again := s.tick(page)
		equal(t, again.AsksPassword(), true)
		equal(t, s.alice.Get(page.URL.String()).AsksPassword(), true)
		id := s.redeem(s.tick(s.alice.SignIn(again))).ID
		equal(t, apitest.Claim(id, "auth_time"), apitest.Claim(id, "iat"))
	}

	// prompt=login asks for a sign-in, and sets no age.
	s := newConsentSite(t)
	page := s.alice.SignIn(s.alice.Get(s.app.AuthorizeURL("scope", "openid", "prompt", "login")))
	s.advance(20 * time.Minute)
	s.redeem(s.tick(page))
}

func TestDemandsBindEverySignInOfARequest(t *testing.T) {
	s := newSite(t, withPlatform)
	consent := s.alice.Get(s.report(s.leave("acr_values", "mfa", "prompt", "login"), s.signedInAgo(0)))
	left := s.alice.Submit(consent, "decision", "switch")
	equal(t, left.Field("acr_values"), "mfa")
	redirected(t, s.alice.Get(s.report(left, s.signedInAgo(5*time.Hour))), "login_required", "prompt=login")

	// An old sign-in that another tab takes over does not meet prompt=login either.
	s.alice.Get(s.report(s.leave("max_age", "86400", "acr_values", "other"), s.signedInAgo(5*time.Hour)))
	equal(t, s.tick(consent, "read").Field("challenge") != "", true)
}

func TestACopyOfAnEndedSignInAnswersNothing(t *testing.T) {
	s := newConsentSite(t)
	s.redeem(s.tick(s.question("read"), "read"))
	page, home := s.question("read write"), value(url.Parse(s.URL))
	copied := s.alice.Jar.Cookies(home)
	s.alice.Submit(s.alice.Get(s.URL+"/account"), "action", "signout")
	s.alice.Jar.SetCookies(home, copied)
	shown(t, s.tick(page, "write"), 400, "signed out", `href="/authorize?`)
	shown(t, s.alice.Submit(page, "decision", "deny"), 400, "signed out")
	redirected(t, s.silently("read"), "login_required", "nobody")
	s.alice.SignIn(s.alice.Get(s.URL + "/account"))
	s.redeem(s.silently("read"))
}

func TestPublicAppsAreRememberedOnlyOverHTTPS(t *testing.T) {
	s := newSite(t)
	asked := []string{"http://127.0.0.1/cb", "com.example.app:/oauth", "https://localhost:8443/cb", "https://a.LOCALHOST./cb", "https://[::1]/cb"}
	s.changeApp("native", func(a *registry.App) { a.RedirectURIs = append([]string{callback}, asked...) })
	silently := func(uri string) *apitest.Reply {
		return s.alice.Get(s.public.AuthorizeURL(append(pkce, "redirect_uri", uri, "prompt", "none")...))
	}
	s.alice.SignIn(s.alice.Get(s.URL + "/account"))
	redirected(t, silently(callback), "consent_required", "not approved")
	s.public.Exchange(s.public.Code(t, s.alice, pkce...), "code_verifier", verifier).Tokens(t)
	s.public.Exchange(silently(callback).Field("code"), "code_verifier", verifier, "redirect_uri", callback).Tokens(t)
	for _, uri := range asked {
		redirected(t, silently(uri), "consent_required", "every time")
	}
}

func TestSkipConsent(t *testing.T) {
	s := newConsentSite(t)
	s.changeApp("web", func(a *registry.App) { a.SkipConsent = true })
	redirected(t, s.silently("read"), "login_required", "nobody")
	equal(t, s.redeem(s.alice.SignIn(s.alice.Get(s.app.AuthorizeURL("scope", "read")))).Scope, "read")
	equal(t, s.redeem(s.silently("openid write")).Scope, "openid write")
	contains(t, s.log.String(), "asked=false")

	// If the app does ask, the answer counts.
	s.tick(s.question("read write"), "read")
	redirected(t, s.silently("write"), "consent_required", "declined")
}

type appLookup func(id string) (*registry.App, error)

func (f appLookup) App(id string) (*registry.App, error) { return f(id) }

func TestUnreviewedAppsAreMarked(t *testing.T) {
	const id, notice = "https://stranger.example/app.json", "has not been reviewed"
	s := newSite(t)
	s.hooks.SelfService = func() issuer.Policy {
		return issuer.Policy{Doors: []string{registry.DoorDocuments}, Scopes: []string{"read"}, Audiences: []string{apiA}}
	}
	publish := func(reviewed bool, err error) {
		s.hooks.Documents = appLookup(func(string) (*registry.App, error) {
			if err != nil {
				return nil, err
			}
			return &registry.App{
				ID: id, Name: "Web App</bdi><!--", Public: true, Door: registry.DoorDocuments, Reviewed: reviewed,
				Scopes: []string{"read"}, RedirectURIs: []string{callback},
			}, nil
		})
		s.reload()
	}
	publish(false, nil)
	app := apitest.App{Server: s.URL, ID: id, RedirectURI: callback}
	signIn := s.alice.Get(app.AuthorizeURL(pkce...))
	consent := s.alice.SignIn(signIn)
	contains(t, consent.Text(), ">app.example<")
	app.Exchange(s.tick(consent, "read").Field("code"), "code_verifier", verifier).Tokens(t)
	s.app.Grant(t, s.alice)
	account := s.alice.Get(s.URL + "/account")
	for _, page := range []*apitest.Reply{signIn, consent, account, s.alice.Submit(consent, "decision", "switch")} {
		contains(t, page.Text(), ">stranger.example<", "Web App&lt;/bdi&gt;")
		equal(t, strings.Count(page.Text(), notice), 1)
	}

	// It is always asked for, and a link with an error in it lures nobody to its site.
	silent := app.AuthorizeURL(append(pkce, "prompt", "none")...)
	s.alice.Header.Set("Accept", "text/html,*/*")
	shown(t, s.alice.Get(silent), 400, notice, "every time", `href="`+callback+"?error=consent_required")
	posting := s.alice.Get(app.AuthorizeURL("response_mode", "form_post"))
	shown(t, posting, 400, notice, `action="`+callback+`"`, `name="error" value="invalid_request"`)
	lacksText(t, posting, "<script")
	redirected(t, s.alice.Submit(consent, "decision", "approve", "rscope", "write"), "invalid_scope", "write")
	redirected(t, s.alice.Get(s.app.AuthorizeURL("scope", "admin")), "invalid_scope", "admin")
	s.alice.Header.Set("Sec-Fetch-Dest", "iframe")
	redirected(t, s.alice.Get(silent), "consent_required", "every time")
	s.alice.Header.Del("Sec-Fetch-Dest")

	publish(true, nil)
	equal(t, s.alice.Get(silent).Field("code") != "", true)
	contains(t, s.alice.Get(app.AuthorizeURL(append(pkce, "prompt", "consent")...)).Text(), ">stranger.example<")
	lacksText(t, s.alice.Get(s.URL+"/account"), notice)
	lacksText(t, s.alice.Get(app.AuthorizeURL(append(pkce, "prompt", "consent")...)), notice)

	// Its access can be revoked while its document is out of reach.
	publish(true, errors.New("no answer"))
	contains(t, s.alice.Get(s.URL+"/account").Text(), "<bdi>"+id+"</bdi>", notice)
	after := s.alice.Submit(account, "revoke", id)
	contains(t, after.Text(), "Not reviewed:", "no longer has access")
	lacksText(t, after, `value="`+id)
}
