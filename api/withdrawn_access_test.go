package api_test

import (
	"context"
	"encoding/base64"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
	"github.com/tokenmint/tokenmint/revocation"
)

func TestTokensFollowWhatTheRegistrationStillAllows(t *testing.T) {
	s := newSite(t)
	s.changeApp("web", func(a *registry.App) { a.Audiences = []string{apiA} })
	tokens, registered := s.app.Grant(t, s.alice, "scope", "read"), s.apps
	s.changeApp("web", func(a *registry.App) { a.Audiences = []string{apiB} })
	equal(t, s.app.Active(tokens.Access), "false")

	s.apps = registered
	s.changeApp("web", func(a *registry.App) { a.Scopes = []string{"write"} })
	equal(t, s.app.Active(tokens.Access), "false")
	equal(t, s.app.Active(tokens.Refresh), "false")
}

func TestTokensOfAnotherIssuerURLAreNotOurs(t *testing.T) {
	s := newOIDCSite(t)
	s.changeApp("web", func(a *registry.App) { a.Audiences = []string{apiA} })
	s.config.URL = "https://staging.example" // It has a copy of the same keys.
	s.reload()
	tokens := s.app.Grant(t, s.alice, "scope", "openid")
	s.config.URL = s.URL
	s.reload()
	equal(t, s.app.Active(tokens.Access), "false")
	refused(t, s.userInfo(tokens.Access), 401, "invalid_token", "not an access token")
	redirected(t, s.silently("openid", "id_token_hint", tokens.ID), "invalid_request", "id_token_hint")
}

func TestOnlyAnIDTokenIsAHint(t *testing.T) {
	s := newOIDCSite(t)
	s.app.Grant(t, s.alice, "scope", "openid")
	claims := jwt.MapClaims{"iss": s.URL, "sub": "id-alice", "aud": "web", "at_hash": "x"}
	hint := func(typ string) string { return value(ring().Sign(s.now(), keys.ES256, typ, claims)) }
	s.redeem(s.silently("openid", "id_token_hint", hint("JWT")))
	redirected(t, s.silently("openid", "id_token_hint", hint("at+jwt")), "invalid_request", "id_token_hint")
}

// alteredGrants is a store that passes each grant it reads through a function, once one is set.
type alteredGrants struct {
	issuer.Store
	alter atomic.Pointer[func(*issuer.Grant)]
}

func (a *alteredGrants) Grant(ctx context.Context, now time.Time, ref issuer.GrantRef) (issuer.Grant, bool, error) {
	g, found, err := a.Store.Grant(ctx, now, ref)
	if alter := a.alter.Load(); alter != nil {
		(*alter)(&g)
	}
	return g, found, err
}

func TestAGrantThatIsHalfEndedOrUnreadableIsInactive(t *testing.T) {
	store := &alteredGrants{}
	s := newSite(t, behindProxy, func(s *site) {
		s.options.Proxy = &signin.Proxy{UserHeader: "X-User"}
		s.wrap = func(inner issuer.Store) issuer.Store { store.Store = inner; return store }
	})
	outsider := apitest.NewBrowser("", "")
	outsider.Header.Set("X-User", "carol")
	for _, tokens := range []apitest.Tokens{s.app.Grant(t, s.alice), s.app.Grant(t, outsider)} {
		for _, alter := range []func(*issuer.Grant){func(g *issuer.Grant) { g.Ended = true }, func(g *issuer.Grant) { g.Profile = "{" }} {
			store.alter.Store(nil)
			equal(t, s.app.Active(tokens.Access)+s.app.Active(tokens.Refresh), "truetrue")
			store.alter.Store(&alter)
			equal(t, s.app.Active(tokens.Access)+s.app.Active(tokens.Refresh), "falsefalse")
		}
	}
}

func TestAListedGrantStaysEndedThoughTheStoreHasItBack(t *testing.T) {
	s := newSite(t)
	tokens := s.app.Grant(t, s.alice)
	entry := revocation.Entry{Kind: revocation.Grant, ID: apitest.Claim(tokens.Access, "grant_id"), Until: s.now().Add(time.Hour).Unix()}
	must(t, s.store.Revoke(t.Context(), s.now(), entry))
	contains(t, s.list(), entry.ID)
	refused(t, s.app.Refresh(tokens.Refresh), 400, "invalid_grant", "revoked")
}

func TestAnAccessTokenWhoseGrantIDIsUnreadableIsInactive(t *testing.T) {
	s := newSite(t)
	claims := value(s.issuer.Bearer(t.Context(), s.app.Grant(t, s.alice).Access))
	for id, want := range map[string]string{claims.GrantID: "true", "unreadable": "false"} {
		claims.GrantID = id
		equal(t, s.app.Active(value(ring().Sign(s.now(), keys.ES256, "at+jwt", claims))), want)
	}
}

func TestTheTokenOfAnAppThatIsRefusedIsAnInvalidToken(t *testing.T) {
	s := newOIDCSite(t)
	access := s.app.Grant(t, s.alice, "scope", "openid").Access
	s.apps = value(registry.RemoveApp(s.apps, "web"))
	s.hooks.Managed = appLookup(func(string) (*registry.App, error) { return nil, issuer.Errorf(issuer.InvalidClient, "refused") })
	s.reload()
	refused(t, s.userInfo(access), 401, "invalid_token", "revoked")
}

func TestConsentIsRememberedOnlyThroughGrantsThatCanBeRefreshed(t *testing.T) {
	s := newSite(t)
	s.changeApp("web", func(a *registry.App) { a.Audiences = []string{apiA, apiB} })
	tokens := s.app.Grant(t, s.alice, "scope", "read", "resource", apiA)
	s.app.Code(t, s.alice, "scope", "read", "resource", apiB) // It is never exchanged.
	redirected(t, s.silently("read", "resource", apiB), "consent_required", "")
	s.redeem(s.silently("read", "resource", apiA))

	s.changeApp("web", func(a *registry.App) { a.RefreshIdleTTL = new(registry.Duration(time.Hour)) })
	s.advance(time.Hour)
	redirected(t, s.silently("read", "resource", apiA), "consent_required", "")
	equal(t, s.app.Active(tokens.Refresh), "false")
}

func TestAnOldDeviceCodeDoesNotCollectTheAnswerToItsUserCode(t *testing.T) {
	s := newDeviceSite(t)
	started := s.startDevice("scope", "read")
	shown(t, s.tick(s.devicePage(started), "read"), 200)
	// User codes are short, so an earlier request of the app may have had the same one.
	old := fmt.Appendf(nil, `{"user_code":%q,"app":%q,"exp":%d}`, started.Field("user_code"), s.app.ID, s.now().Add(-day).UnixMilli())
	code := "tmd_" + base64.RawURLEncoding.EncodeToString(ring().Seal("device/1", old))
	refused(t, s.app.Post("/token", "grant_type", deviceGrant, "device_code", code), 400, "expired_token", "")
	poll(s.app, started).Tokens(t)
}

func TestAnExchangeThatLeavesNoScopeGivesNoToken(t *testing.T) {
	s := exchangeSite(t)
	refused(t, s.exchange(s.app.Grant(t, s.alice, "scope", "groups").Access, nil), 400, "invalid_scope", "only the scope")
}

func TestRevokingAnExpiredTokenListsNothing(t *testing.T) {
	s := newSite(t)
	access := s.app.Grant(t, s.alice).Access
	s.advance(time.Hour)
	before := s.log.String()
	equal(t, s.app.Post("/revoke", "token", access).Status, 200)
	equal(t, s.log.String(), before)
}

func TestADeadTokenIsAnInvalidGrantWhateverItAsksFor(t *testing.T) {
	s := newSite(t)
	tokens, code := s.app.Grant(t, s.alice), s.app.Code(t, s.alice)
	refused(t, s.app.Refresh(tokens.Refresh, "scope", "unknown"), 400, "invalid_scope", "unknown")
	refused(t, s.other.Refresh(tokens.Refresh, "scope", "unknown"), 400, "invalid_grant", "")
	s.app.Exchange(code).Tokens(t)
	s.advance(time.Minute)
	refused(t, s.app.Exchange(code, "resource", apiA), 400, "invalid_grant", "expired")
	s.changeUser("alice", func(u *registry.User) { u.PasswordHash = hash("another password") })
	refused(t, s.app.Refresh(tokens.Refresh, "scope", "unknown"), 400, "invalid_grant", "")
}

func TestACodeWithoutPKCEIsUselessOnceItsAppIsPublic(t *testing.T) {
	s := newSite(t)
	code := s.app.Code(t, s.alice)
	s.changeApp("web", func(a *registry.App) { a.DropSecrets(); a.Public = true })
	s.app.Secret = ""
	refused(t, s.app.Exchange(code), 400, "invalid_grant", "without a code_challenge")
}

func TestAMissingSigningKeySpendsNoCode(t *testing.T) {
	s := newSite(t, func(s *site) { s.config.Keys = value(keys.New(epoch)) })
	s.changeApp("web", func(a *registry.App) { a.Alg = keys.EdDSA })
	code := s.app.Code(t, s.alice)
	refused(t, s.app.Exchange(code), 503, "temporarily_unavailable", "")
	contains(t, s.log.String(), "no active key; run `tokenmint doctor`")
	s.changeApp("web", func(a *registry.App) { a.Alg = "" })
	s.app.Exchange(code).Tokens(t)
}

func TestADeviceRequestFollowsTheRegistration(t *testing.T) {
	for name, change := range map[string]func(*registry.App){
		"grant":    func(a *registry.App) { a.Grants, a.RedirectURIs = nil, []string{callback} },
		"scope":    func(a *registry.App) { a.Scopes = []string{"read"} },
		"audience": func(a *registry.App) { a.Audiences = []string{apiB} },
	} {
		t.Run(name, func(t *testing.T) {
			s := newDeviceSite(t)
			started := s.startDevice("scope", "read write", "resource", apiA)
			s.changeApp(s.app.ID, change)
			page := s.devicePage(started)
			shown(t, page, 400)
			equal(t, len(page.Scopes()), 0)
		})
	}
}

func TestADeviceRequestThatWasAnsweredStillExpires(t *testing.T) {
	s := newDeviceSite(t)
	started := s.startDevice("scope", "read")
	first, second := s.devicePage(started), s.devicePage(started)
	shown(t, s.tick(first, "read"), 200)
	s.advance(10 * time.Minute)
	shown(t, s.tick(second, "read"), 400, "expired")
	s.advance(time.Hour)
	refused(t, poll(s.app, started), 400, "expired_token", "")
}

func TestAResubmittedFormDoesNotHandOutARevokedCode(t *testing.T) {
	s := newSite(t)
	page := s.alice.SignIn(s.alice.Get(s.pushedURL(push(s.app))))
	s.redeem(s.tick(page, "read"))
	equal(t, value(s.issuer.RevokeGrants(t.Context(), "id-alice", "web")), 1)
	shown(t, s.tick(page, "read"), 400, "answered already")
}

func TestAnotherUsersIDTokenSignsNobodyOut(t *testing.T) {
	s := newOIDCSite(t)
	s.app.Grant(t, s.alice, "scope", "openid")
	his := s.app.Grant(t, apitest.NewBrowser("bob", password), "scope", "openid") // Both signed in within one second.
	shown(t, s.alice.Get(s.logoutURL("id_token_hint", his.ID)), 200, `name="decision"`)
	equal(t, s.knows(s.alice), true)
}

func TestAnExchangedTokenFollowsItsActorsRegistration(t *testing.T) {
	s := exchangeSite(t)
	subject := s.app.Grant(t, s.alice, "scope", "read").Access
	refused(t, s.exchange(subject, nil, "actor_token_type", accessType), 400, "invalid_request", "actor_token")
	exchanged, registered := s.exchange(subject, nil).Tokens(t).Access, s.apps
	for app, change := range map[string]func(*registry.App){
		"other": func(a *registry.App) { a.Grants = nil },
		"web":   func(a *registry.App) { a.Scopes = []string{"write"} },
	} {
		s.apps = registered
		s.reload()
		equal(t, s.other.Active(exchanged), "true")
		s.changeApp(app, change)
		equal(t, s.other.Active(exchanged), "false")
	}
}

func TestAnAPIThatLeftTheRegistrationCannotExchange(t *testing.T) {
	s := exchangeSite(t)
	s.changeApp("web", func(a *registry.App) { a.Audiences = []string{apiA, apiB} })
	subject := s.app.Grant(t, s.alice, "scope", "read").Access
	s.exchange(subject, nil).Tokens(t)
	s.changeApp("web", func(a *registry.App) { a.Audiences = []string{apiB} })
	refused(t, s.exchange(subject, nil), 400, "invalid_request", "subject_token")
}

func TestAnExchangeAddsNoClaimOfTheUsers(t *testing.T) {
	s := exchangeSite(t)
	subject := s.app.Grant(t, s.alice, "scope", "read").Access
	s.changeUser("alice", func(u *registry.User) { u.Claims = registry.Claims{"salary": []byte("1")} })
	equal(t, apitest.Claim(s.exchange(subject, nil).Tokens(t).Access, "salary"), "")
}
