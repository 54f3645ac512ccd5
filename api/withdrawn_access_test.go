package api_test

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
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

// halfEnded is a store whose grants look as they do after an interrupted revocation, before they reach the list.
type halfEnded struct {
	issuer.Store
	ended atomic.Bool
}

func (h *halfEnded) Grant(ctx context.Context, now time.Time, ref issuer.GrantRef) (issuer.Grant, bool, error) {
	g, found, err := h.Store.Grant(ctx, now, ref)
	g.Ended = h.ended.Load()
	return g, found, err
}

func TestAGrantThatIsBeingEndedIsInactiveAtOnce(t *testing.T) {
	store := &halfEnded{}
	s := newSite(t, func(s *site) { s.wrap = func(inner issuer.Store) issuer.Store { store.Store = inner; return store } })
	tokens := s.app.Grant(t, s.alice)
	equal(t, s.app.Active(tokens.Access)+s.app.Active(tokens.Refresh), "truetrue")
	store.ended.Store(true)
	equal(t, s.app.Active(tokens.Access)+s.app.Active(tokens.Refresh), "falsefalse")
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
