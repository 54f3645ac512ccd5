package api_test

import (
	"encoding/base64"
	"encoding/json"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

const askedAgain = "check and choose again"

// approvalKinds are the ways in which a request reaches the consent page.
var approvalKinds = []string{"plain", "pushed", "device"}

// approval is a request of any kind whose consent page is open.
type approval struct {
	*site
	page    *apitest.Reply
	started *apitest.Reply // for a device
}

func newApprovalSite(t *testing.T, changes ...func(*site)) *site {
	s := newConsentSite(t, changes...)
	s.changeApp("web", func(a *registry.App) {
		a.Grants, a.Audiences = []string{registry.GrantDeviceCode}, []string{apiA, apiB}
	})
	return s
}

func forEachApprovalKind(t *testing.T, test func(t *testing.T, s *site, kind string)) {
	for _, kind := range approvalKinds {
		t.Run(kind, func(t *testing.T) { test(t, newApprovalSite(t), kind) })
	}
}

// openApproval leaves the redirect URI to the registration.
func (s *site) openApproval(kind string, pairs ...string) *approval {
	if kind == "device" {
		started := s.startDevice(pairs...)
		return &approval{s, s.devicePage(started), started}
	}
	pairs = append(pairs, "prompt", "consent", "redirect_uri", "")
	target := s.app.AuthorizeURL(pairs...)
	if kind == "pushed" {
		target = s.pushedURL(push(s.app, pairs...))
	}
	return &approval{site: s, page: s.alice.SignIn(s.alice.Get(target))}
}

// collect is the app's request for tokens after the user's last reply.
func (a *approval) collect(reply *apitest.Reply) *apitest.Reply {
	if a.started != nil {
		return poll(a.app, a.started)
	}
	return a.app.Exchange(reply.Field("code"), "redirect_uri", "")
}

func (a *approval) approve(ticked ...string) apitest.Tokens {
	a.t.Helper()
	return a.collect(a.tick(a.page, ticked...)).Tokens(a.t)
}

func (s *site) registerScopes(scopes string) {
	s.changeApp("web", func(a *registry.App) { a.Scopes = strings.Fields(scopes) })
}

func (s *site) giveClaims(names ...string) {
	s.changeUser("alice", func(u *registry.User) {
		u.Claims = registry.Claims{}
		for _, name := range names {
			u.Claims[name] = json.RawMessage(`"x"`)
		}
	})
}

// cutOffApp does what disabling or removing an app does to the store.
func (s *site) cutOffApp() {
	value(s.issuer.RevokeApp(s.t.Context(), s.app.ID, nil))
	must(s.t, s.issuer.List().Sync(s.t.Context()))
	s.advance(time.Second)
}

func (s *site) connections() int {
	return len(value(s.issuer.Connections(s.t.Context(), issuer.User{Subject: "id-alice"})))
}

func TestANarrowerRegistrationHonoursTheDecision(t *testing.T) {
	forEachApprovalKind(t, func(t *testing.T, s *site, kind string) {
		s.giveClaims("groups")
		a := s.openApproval(kind, "scope", "read write groups offline_access", "resource", apiA, "resource", apiB)
		s.changeApp("web", func(a *registry.App) { a.Scopes, a.Audiences = []string{"read"}, []string{apiB} })
		tokens := a.approve("read", "write")
		equal(t, tokens.Scope+" "+apitest.Claim(tokens.Access, "aud"), "read "+apiB)
		equal(t, tokens.Refresh, "")
		equal(t, apitest.Claim(tokens.Access, "groups"), "")

		s.registerScopes("read groups offline_access")
		a = s.openApproval(kind, "scope", "read offline_access")
		s.registerScopes("read groups")
		s.app.Refresh(a.approve("read", "offline_access").Refresh).Tokens(t)
	})
}

func TestAChangedRequestIsShownAgain(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*site)
		why    string
	}{
		"name": {func(s *site) { s.changeApp("web", func(a *registry.App) { a.Name = "Bank" }) }, "name or review changed"},
		"redirect": {
			func(s *site) {
				s.changeApp("web", func(a *registry.App) { a.RedirectURIs = []string{"https://b.example/cb"} })
			},
			"where it sends you",
		},
		"new claim":     {func(s *site) { s.giveClaims("groups", "tenant") }, "would get changed"},
		"dropped guard": {func(s *site) { s.registerScopes("read write offline_access") }, "would get changed"},
	} {
		t.Run(name, func(t *testing.T) {
			forEachApprovalKind(t, func(t *testing.T, s *site, kind string) {
				s.giveClaims("groups")
				a := s.openApproval(kind, "scope", "read write offline_access")
				lacksText(t, a.page, askedAgain)
				c.change(s)
				if name != "redirect" || kind != "device" {
					a.page = s.tick(a.page, "read")
					shown(t, a.page, 200, c.why, askedAgain, `value="read" checked`, `value="write">`, `value="offline_access">`)
					equal(t, s.connections(), 0)
				}
				equal(t, a.approve("read", "write").Scope, "read write")
			})
		})
	}
}

func TestAWiderDefaultScopeIsShownAgain(t *testing.T) {
	s := newApprovalSite(t)
	s.registerScopes("read")
	a := s.openApproval("plain")
	s.registerScopes("read write")
	shown(t, s.tick(a.page, "read"), 200, askedAgain, `value="write" checked`)
	redirected(t, s.alice.Submit(a.page, "decision", "deny"), "access_denied", "did not grant")
}

func TestNoReplyGoesWhereThePageDidNotSay(t *testing.T) {
	s := newApprovalSite(t)
	a := s.openApproval("plain", "scope", "read")
	s.changeApp("web", func(a *registry.App) { a.RedirectURIs = []string{"https://b.example/cb"} })
	shown(t, s.alice.Submit(a.page, "decision", "deny"), 200, askedAgain, "b.example")
	s.registerScopes("write")
	shown(t, s.tick(a.page, "read"), 400, "expired")
}

func TestALostReviewIsShown(t *testing.T) {
	s := newOpenSite(t)
	app := s.publish("/app", "")
	review := func(reviewed bool) {
		s.hooks.Documents = appLookup(func(id string) (*registry.App, error) {
			return &registry.App{
				ID: id, Name: "Paper", Public: true, Door: registry.DoorDocuments, Reviewed: reviewed,
				Scopes: []string{"read"}, RedirectURIs: []string{callback},
			}, nil
		})
		s.reload()
	}
	review(true)
	page := s.consentPage(app)
	review(false)
	page = s.tick(page, "read")
	shown(t, page, 200, askedAgain, notReviewed)
	review(true)
	equal(t, s.tick(page, "read").Field("code") != "", true)
}

func TestAnotherAppWithTheSameIDIsRefused(t *testing.T) {
	for name, replace := range map[string]func(*site){
		"removed by a command": (*site).cutOffApp,
		"replaced by hand": func(s *site) {
			s.changeApp("web", func(a *registry.App) { a.SecretHash = registry.HashSecret("other") })
		},
		"created anew": func(s *site) { s.changeApp("web", func(a *registry.App) { a.Created = s.now() }) },
	} {
		t.Run(name, func(t *testing.T) {
			forEachApprovalKind(t, func(t *testing.T, s *site, kind string) {
				a := s.openApproval(kind, "scope", "read")
				replace(s)
				shown(t, s.tick(a.page, "read"), 400, "expired")
				shown(t, s.alice.Submit(a.page, "decision", "deny"), 400, "expired")
				equal(t, s.connections(), 0)
				redirected(t, s.silently("read"), "consent_required", "not approved") // and not declined
			})
		})
	}
}

func TestAManagedAppsSuccessorIsRefused(t *testing.T) {
	c := newConsole(t)
	shop := c.addShop(`, "app_id": "shop"`)
	page := c.alice.SignIn(c.alice.Get(shop.AuthorizeURL()))
	equal(t, c.do("DELETE", "/apps/shop", "").Status, 204)
	c.advance(time.Second)
	c.addShop(`, "app_id": "shop"`)
	shown(t, c.tick(page, "read"), 400, "replaced")
}

func TestARotatedSecretLeavesAPageGood(t *testing.T) {
	s := newApprovalSite(t)
	a := s.openApproval("plain", "scope", "read")
	s.changeApp("web", func(a *registry.App) {
		a.OldSecretHash, a.OldSecretUntil, a.SecretHash = a.SecretHash, s.now().Add(day), registry.HashSecret("next")
	})
	equal(t, a.approve("read").Scope, "read")
}

func TestADocumentAppIsKnownByItsKeys(t *testing.T) {
	s := newOpenSite(t)
	app := s.publish("/app", "")
	publishKeys := func(keys string) {
		s.hooks.Documents = appLookup(func(id string) (*registry.App, error) {
			return &registry.App{
				ID: id, Name: "Paper", Door: registry.DoorDocuments, Public: keys == "", JWKS: json.RawMessage(`{"keys":[` + keys + `]}`),
				Scopes: []string{"read"}, RedirectURIs: []string{callback},
			}, nil
		})
		s.reload()
	}
	publishKeys(`{"x":"1"}`)
	page := s.consentPage(app)
	publishKeys(`{"x":"2"}, {"x": "1"}`)
	equal(t, s.tick(page, "read").Field("code") != "", true)
	for _, keys := range []string{`{"x":"2"}`, ""} {
		publishKeys(keys)
		shown(t, s.tick(page, "read"), 400, "replaced")
	}
}

func TestACutOffEndsPushedRequests(t *testing.T) {
	s := newApprovalSite(t)
	unopened := s.pushedURL(push(s.app))
	signIn := s.alice.Get(s.pushedURL(push(s.app)))
	s.cutOffApp()
	shown(t, s.alice.Get(unopened), 400, "revoked")
	shown(t, s.alice.SignIn(signIn), 400, "revoked")
	equal(t, s.openApproval("pushed").approve("read").Scope, "read")
}

func TestACutOffIsFinalForADevice(t *testing.T) {
	s := newApprovalSite(t)
	waiting, approved := s.openApproval("device"), s.openApproval("device")
	s.tick(approved.page, "read")
	s.cutOffApp()
	for _, a := range []*approval{waiting, approved} {
		refused(t, poll(s.app, a.started), 400, "expired_token", "revoked")
	}
}

func TestThePageListsOnlyAPIsThatHold(t *testing.T) {
	forEachApprovalKind(t, func(t *testing.T, s *site, kind string) {
		s.changeApp("web", func(a *registry.App) { a.Audiences = []string{apiA} })
		lacksText(t, s.openApproval(kind, "scope", "read").page, apiA)
		a := s.openApproval(kind, "scope", "read", "resource", apiA)
		contains(t, a.page.Text(), apiA)
		grants := []apitest.Tokens{a.approve("read"), s.redeem(s.silently("read"))}

		s.changeApp("web", func(a *registry.App) { a.Audiences = []string{apiA, apiB} })
		for _, tokens := range grants {
			equal(t, apitest.Claim(s.app.Refresh(tokens.Refresh).Tokens(t).Access, "aud"), apiA)
		}
		redirected(t, s.silently("read"), "consent_required", "not approved")
	})
}

func TestOfflineAccessIsRememberedForEachScope(t *testing.T) {
	forEachApprovalKind(t, func(t *testing.T, s *site, kind string) {
		s.openApproval(kind, "scope", "write offline_access").approve("write")
		equal(t, s.redeem(s.silently("write")).Refresh, "")
		s.openApproval(kind, "scope", "read offline_access").approve("read", "offline_access")
		for _, scope := range []string{"write", "write offline_access", "read write offline_access"} {
			redirected(t, s.silently(scope), "consent_required", "not approved")
		}
		equal(t, s.redeem(s.silently("read")).Refresh != "", true)
	})
}

func TestAClaimThatComesLaterStaysWithheld(t *testing.T) {
	forEachApprovalKind(t, func(t *testing.T, s *site, kind string) {
		tokens := s.openApproval(kind, "scope", "openid read groups").approve("read") // profile is not even asked for
		s.giveClaims("groups", "picture", "name#ja")
		s.registerScopes("openid read")
		tokens = s.app.Refresh(tokens.Refresh).Tokens(t)
		for _, claim := range []string{"groups", "picture", "name#ja"} {
			equal(t, apitest.Claim(tokens.Access, claim)+apitest.Claim(tokens.ID, claim)+s.userInfo(tokens.Access).Field(claim), "")
		}
		redirected(t, s.silently("openid read"), "consent_required", "not approved")
	})
}

func TestARefusedDecisionChangesNothing(t *testing.T) {
	onBothStores(t, func(t *testing.T, use func(*site)) {
		s := newApprovalSite(t, use)
		s.changeApp("web", func(a *registry.App) { a.SkipConsent = true }) // so that only a denial stops prompt=none
		for _, kind := range []string{"pushed", "device"} {
			a := s.openApproval(kind, "scope", "read write")
			s.alice.Submit(a.page, "decision", "deny")
			shown(t, s.tick(a.page, "read", "write"), 400, "answered already")
			redirected(t, s.silently("read"), "consent_required", "declined")
			equal(t, s.connections(), 0)

			a = s.openApproval(kind, "scope", "read write")
			a.approve("read", "write")
			shown(t, s.alice.Submit(a.page, "decision", "deny"), 400, "answered already")
			shown(t, s.tick(a.page, "read"), 400, "answered already")
			equal(t, s.redeem(s.silently("read write")).Scope, "read write")
			value(s.issuer.RevokeGrants(t.Context(), "id-alice", "web"))
		}
	})
}

// withoutRecord returns a consent page as the first release would have made it.
func (s *site) withoutRecord(page *apitest.Reply, route string) *apitest.Reply {
	sealed := regexp.MustCompile(`name="request" value="([^"]+)"`).FindStringSubmatch(page.Text())[1]
	plain, _ := ring().Open("ticket/1 "+route, value(base64.RawURLEncoding.DecodeString(sealed)))
	var fields map[string]json.RawMessage
	must(s.t, json.Unmarshal(plain, &fields))
	delete(fields, "shown")
	old := *page
	resealed := ring().Seal("ticket/1 "+route, value(json.Marshal(fields)))
	old.Body = strings.ReplaceAll(page.Body, sealed, base64.RawURLEncoding.EncodeToString(resealed))
	return &old
}

func TestAPageOfTheFirstReleaseStrandsNobody(t *testing.T) {
	s := newApprovalSite(t)
	for kind, route := range map[string]string{"plain": "/consent", "pushed": "/consent", "device": "/device"} {
		a := s.openApproval(kind, "scope", "read write")
		a.page = s.tick(s.withoutRecord(a.page, route), "read")
		shown(t, a.page, 200, "was updated", `value="write">`)
		equal(t, a.approve("read").Scope, "read")
	}

	// This request names its redirect URI, so it counts for as long as nothing else is in doubt.
	page := s.withoutRecord(s.question("read offline_access"), "/consent")
	equal(t, s.redeem(s.tick(page, "read")).Refresh, "")
	s.giveClaims("tenant")
	shown(t, s.tick(page, "read"), 200, askedAgain, "tenant")
	s.giveClaims()
	s.registerScopes("read")
	shown(t, s.tick(page, "read"), 200, askedAgain)
	s.cutOffApp()
	shown(t, s.tick(page, "read"), 400, "replaced")
}
