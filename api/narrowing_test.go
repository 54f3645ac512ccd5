package api_test

import (
	"testing"

	"github.com/tokenmint/tokenmint/api"
	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

func TestAudienceNarrowsAsResourceDoes(t *testing.T) {
	s := newSite(t)
	s.changeApp("web", func(a *registry.App) { a.Audiences, a.Grants = []string{apiA, apiB}, []string{"client_credentials"} })
	both := `["` + apiA + `","` + apiB + `"]`
	for audience, want := range map[string]string{apiB: apiB, apiB + "/": apiB, "https://unknown.example": both, "": both} {
		for _, r := range []*apitest.Reply{
			s.app.Post("/token", "grant_type", "client_credentials", "audience", audience),
			s.app.Exchange(s.app.Code(t, s.alice), "audience", audience),
			s.app.Refresh(s.app.Grant(t, s.alice).Refresh, "audience", audience),
		} {
			equal(t, apitest.Claim(r.Tokens(t).Access, "aud"), want)
		}
	}
	forA := s.app.Grant(t, s.alice, "resource", apiA)
	equal(t, s.app.Refresh(forA.Refresh, "audience", apiB).Field("error"), "invalid_target")
}

func TestATokenWithNoRegisteredScopeLeftIsInactive(t *testing.T) {
	s := newSite(t)
	access := s.app.Grant(t, s.alice, "scope", "write").Access
	equal(t, s.app.Active(access), "true")
	s.changeApp("web", func(a *registry.App) { a.Scopes = []string{"read"} })
	equal(t, s.app.Active(access), "false")
}

func TestAnExchangeLeavesANoteForThePreviousRelease(t *testing.T) {
	s := exchangeSite(t)
	subject := s.app.Grant(t, s.alice).Access
	before := s.database()
	s.exchange(subject, nil).Tokens(t)
	equal(t, s.database() != before, true) // an exchange stores nothing else
}

// grantsOnly hides a store's single-use values, as if a failover had lost them all.
type grantsOnly struct{ issuer.Store }

func TestRevokingAnAppReachesExchangedTokensWithoutAnyNote(t *testing.T) {
	s := exchangeSite(t)
	exchanged := s.exchange(s.app.Grant(t, s.alice).Access, nil).Tokens(t).Access
	claims := value(s.issuer.Bearer(t.Context(), exchanged))
	value(issuer.New(s.current.Load, grantsOnly{s.store}, s.now, s.options.Audit).RevokeApp(t.Context(), "web", nil))
	must(t, s.issuer.List().Sync(t.Context()))
	equal(t, s.issuer.List().Revoked(claims), true)
}

func TestADisabledRegistrationCannotBeRead(t *testing.T) {
	s := newOpenSite(t)
	r := s.register(`"client_name":"Mine"`)
	equal(t, manageRegistration(r, "GET", "").Status, 200)
	s.operate(r.Field("client_id"), func(a *registry.App) { a.Disabled = true })
	refused(t, manageRegistration(r, "GET", ""), 403, "access_denied", "disabled")
}

// A program that embeds the server may serve managed apps straight from the registry.
func TestAManagedAppIsNoAdministratorEvenWithTheAudience(t *testing.T) {
	s := newOpenSite(t)
	s.options.AdminAPI = true
	*s.server = *value(api.New(s.options))
	// Like a command, this Admin does not know the issuer, and so lets the audience through.
	app := value(admin.New(admin.Options{Registry: s.hooks.Managed.(*admin.Registry)}).Add(t.Context(), admin.App{
		Managed: true,
		App: registry.App{
			Name: "Pretender", Grants: []string{"client_credentials"}, Scopes: []string{"admin:apps"}, Audiences: []string{s.URL + "/admin"},
		},
	}))
	token := apitest.App{Server: s.URL, ID: app.ID, Secret: app.Secret}.Post("/token", "grant_type", "client_credentials").Tokens(t).Access
	refused(t, apitest.Do("GET", s.URL+"/admin/v1/apps", "", "Authorization", "Bearer "+token), 401, "invalid_token", "apps.yaml")
}
