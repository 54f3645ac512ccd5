package api_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

const withDeviceGrant = `"grant_types":["authorization_code","` + deviceGrant + `"]`

func withKey(key selfKey) string {
	return `"token_endpoint_auth_method":"private_key_jwt","jwks":` + key.jwks()
}

// reviewPaper reviews a document from publish by its name and redirect URI alone.
func reviewPaper(a *registry.App) {
	a.Name, a.RedirectURIs, a.Reviewed = "Paper <b>", []string{callback}, true
}

// republish replaces a document, and waits until the server's copy has expired.
func (s *openSite) republish(path, more string) {
	s.publish(path, more)
	s.advance(5*time.Minute + time.Second)
}

func (s *openSite) isReviewed(id string) bool { return value(s.issuer.App(id)).Reviewed }

// refusesChange expects the operator's change to be refused, and to leave the app as it was.
func (s *openSite) refusesChange(id, cause string, change func(*registry.App)) {
	s.t.Helper()
	before, _ := s.admin.App(s.t.Context(), id)
	_, err := s.admin.Update(s.t.Context(), admin.Ref{ID: id}, func(a *registry.App) error { change(a); return nil })
	if _, refused := errors.AsType[*admin.Refusal](err); !refused || !strings.Contains(err.Error(), cause) {
		s.t.Errorf("got %v, want a refusal naming %q", err, cause)
	}
	after, _ := s.admin.App(s.t.Context(), id)
	equal(s.t, fmt.Sprint(after), fmt.Sprint(before))
}

func TestWhatTheOperatorSetSurvivesTheOwner(t *testing.T) {
	s := newOpenSite(t)
	const both = `"dpop_bound_access_tokens":true,"require_pushed_authorization_requests":true,"id_token_signed_response_alg":"ES256"`
	put := func(r *apitest.Reply, members string) string {
		r = manageRegistration(r, "PUT", members)
		equal(t, r.Status, 200)
		return r.Field("dpop_bound_access_tokens") + r.Field("require_pushed_authorization_requests") + r.Field("id_token_signed_response_alg")
	}
	equal(t, put(s.register(both), `"scope":"read"`), "") // the owner's own settings are the owner's to drop

	r := s.register(`"dpop_bound_access_tokens":true`)
	id := r.Field("client_id")
	s.operate(id, func(a *registry.App) { a.RequirePAR, a.IDTokenAlg, a.RateLimit = true, "EdDSA", 7 })
	equal(t, put(r, both), "truetrueEdDSA")
	equal(t, put(r, `"id_token_signed_response_alg":"EdDSA"`), "trueEdDSA")
	put(r, both)
	s.operate(id, func(a *registry.App) { a.RequireDPoP, a.Reviewed = true, true })
	equal(t, put(r, `"dpop_bound_access_tokens":false`), "truetrueEdDSA")
	equal(t, value(s.issuer.App(id)).RateLimit, 7)
	equal(t, s.isReviewed(id), true)

	s.operate(id, func(a *registry.App) { a.RequireDPoP, a.RequirePAR, a.IDTokenAlg = false, false, "" })
	equal(t, put(r, both)+" "+put(r, `"scope":"read"`), "truetrueES256 ")
}

func TestTheOperatorsOwnChangeKeepsAReview(t *testing.T) {
	s := newOpenSite(t)
	id := s.appOf(s.register(`"scope":"read"`)).ID
	s.operate(id, func(a *registry.App) { a.Reviewed = true })
	s.operate(id, func(a *registry.App) {
		a.Scopes, a.Grants = []string{"read", "write"}, []string{registry.GrantDeviceCode}
	})
	equal(t, s.isReviewed(id), true)
}

func TestAChangeThatCannotTakeEffectIsRefused(t *testing.T) {
	s := newOpenSite(t)
	s.changePolicy(func(p *issuer.Policy) { p.Hosts = []string{"127.0.0.1"} })
	id := s.portalApp(s.enrol(s.alice, "scope", "write")).ID
	for cause, change := range map[string]func(*registry.App){
		`scopes: "admin" is not in`:        func(a *registry.App) { a.Scopes = []string{"read", "admin"} },
		`audiences: "https://c.example"`:   func(a *registry.App) { a.Audiences = []string{apiA, "https://c.example"} },
		`owner: "team-7" is not the sub`:   func(a *registry.App) { a.Owner = "team-7" },
		`owner: "bob" is not the sub`:      func(a *registry.App) { a.Owner = "bob" },
		`owner: "" is not the sub`:         func(a *registry.App) { a.Owner = "" },
		"on no host in self_service_hosts": func(a *registry.App) { a.JWKSURI = "https://keys.example/jwks" },
	} {
		s.refusesChange(id, cause, change)
	}

	// What the policy has taken away since holds up no other change.
	s.changePolicy(func(p *issuer.Policy) { p.Scopes = []string{"read"} })
	s.refusesChange(id, "none of the app's scopes", func(a *registry.App) { a.Scopes = []string{"write"} })
	s.changeUser("alice", func(u *registry.User) { u.Disabled = true })
	s.operate(id, func(a *registry.App) { a.RateLimit, a.Disabled = 5, true })
	s.refusesChange(id, "owner:", func(a *registry.App) { a.Disabled = false })
	s.operate(id, func(a *registry.App) { a.Owner, a.Disabled = "id-bob", false })
	equal(t, value(s.issuer.App(id)).Disabled, false)
}

func TestADocumentsReviewMustCoverTheDocument(t *testing.T) {
	s := newOpenSite(t)
	id := s.publish("/app", `,"scope":"read",`+withDeviceGrant).ID
	for cause, change := range map[string]func(*registry.App){
		"name: the review would not":          func(a *registry.App) { a.RedirectURIs, a.Reviewed = []string{callback}, true },
		"redirect_uris: the review would not": func(a *registry.App) { reviewPaper(a); a.RedirectURIs = []string{callback + "2"} },
		"grants: the review would not":        func(a *registry.App) { reviewPaper(a); a.Scopes = []string{"read"} },
		"what its document says":              func(a *registry.App) { a.RequireDPoP = true },
	} {
		s.refusesChange(id, cause, change)
	}
	s.refusesChange(s.host.URL+"/missing", "answered 404", reviewPaper)

	s.operate(id, func(a *registry.App) {
		reviewPaper(a)
		a.Scopes, a.Grants = []string{"read", "write"}, []string{registry.GrantDeviceCode}
	})
	s.republish("/app", "")
	equal(t, s.isReviewed(id), true)

	s.operate("https://127.0.0.1", disable)
	fetches := s.fetches.Load()
	s.refusesChange(id, "host is blocked", reviewPaper)
	s.refusesChange(id, "host is blocked", func(a *registry.App) { a.Disabled = false })
	s.operate(id, func(a *registry.App) { a.Reviewed = false })
	equal(t, s.fetches.Load(), fetches)
}

func TestANoteOfTheFirstReleaseCoversOnlyAPlainPublicApp(t *testing.T) {
	s := newOpenSite(t)
	id := s.publish("/app", "").ID
	const note = "{id: %q, name: Paper <b>, public: true, redirect_uris: [%q], door: documents, reviewed: true}"
	s.apps = fmt.Appendf(nil, "version: 1\napps:\n  - "+note+"\n", id, callback)
	s.reload()
	equal(t, s.isReviewed(id), true)
	for _, more := range []string{withDeviceGrant, withKey(newSelfKey()), `"post_logout_redirect_uris":["https://app.example/bye"]`} {
		s.republish("/app", ","+more)
		equal(t, s.isReviewed(id), false)
	}
}
