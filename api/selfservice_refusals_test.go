package api_test

import (
	"testing"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

func TestARegistrationIsManagedOnlyWithItsBearerToken(t *testing.T) {
	s := newOpenSite(t)
	refused(t, apitest.Do("POST", s.URL+"/register", "null"), 400, "invalid_client_metadata", "JSON object")
	refused(t, apitest.Do("POST", s.URL+"/register", "{}"), 400, "invalid_redirect_uri", "at least one")
	r := s.register(`"client_name":"Mine"`)
	asBasic := apitest.Do("DELETE", r.Field("registration_client_uri"), "", "Authorization", "Basic "+r.Field("registration_access_token"))
	refused(t, asBasic, 401, "invalid_token", "Bearer")
	equal(t, manageRegistration(r, "GET", "").Status, 200)
}

func TestDeletionsCountAgainstTheLimitOnRegistrations(t *testing.T) {
	s := newOpenSite(t)
	r := s.register(`"client_name":"Mine"`)
	for range 99 {
		equal(t, manageRegistration(r, "PUT", `"client_secret":"wrong"`).Status, 400)
	}
	refused(t, manageRegistration(r, "DELETE", ""), 429, "temporarily_unavailable", "too fast")
	equal(t, manageRegistration(r, "GET", "").Status, 200)
}

func TestAnAppThatRegisteredItselfKeepsToTheAudiencesItWasGiven(t *testing.T) {
	s := newOpenSite(t)
	app := s.appOf(s.register(`"client_name":"Mine"`))
	s.operate(app.ID, func(a *registry.App) { a.Audiences = []string{apiA} })
	equal(t, apitest.Claim(s.connect(app).Access, "aud"), apiA)
}

func TestAnAppWithNoScopeLeftOnOfferIsDisabled(t *testing.T) {
	s := newOpenSite(t)
	app := s.appOf(s.register(`"scope":"read"`))
	tokens := s.connect(app)
	s.changePolicy(func(p *issuer.Policy) { p.Scopes = []string{"write"} })
	refused(t, app.Refresh(tokens.Refresh), 401, "invalid_client", "disabled")
}

func TestTheAppOfARemovedDeveloperIsDisabled(t *testing.T) {
	s := newOpenSite(t)
	app := s.portalApp(s.enrol(apitest.NewBrowser("bob", password)))
	tokens := s.connect(app)
	s.users = value(registry.RemoveUser(s.users, "id-bob"))
	s.reload()
	refused(t, app.Refresh(tokens.Refresh), 401, "invalid_client", "disabled")
}

func TestTheOperatorCanDisableAnAppThatRegisteredItself(t *testing.T) {
	s := newOpenSite(t)
	app := s.appOf(s.register(`"client_name":"Mine"`))
	s.operate(app.ID, func(a *registry.App) { a.Disabled = true })
	shown(t, s.alice.Get(app.AuthorizeURL()), 400, "disabled")
	refused(t, push(app), 401, "invalid_client", "disabled")
}

func TestAPageInADocumentsPlaceIsNoVerdictOnTheApp(t *testing.T) {
	s := newOpenSite(t)
	app := s.publish("/app", "")
	s.files.Store("/app", "<h1>Down for maintenance</h1>")
	refused(t, app.Refresh("any"), 503, "temporarily_unavailable", "not a JSON object")
}
