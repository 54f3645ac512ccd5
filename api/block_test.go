package api_test

import (
	"database/sql"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api"
	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// cutOffReplica starts a server that reads the registry once and then loses it.
// It returns its URL, and its issuer.
func (s *openSite) cutOffReplica() (string, *issuer.Issuer) {
	db := value(sql.Open("sqlite", "file:"+filepath.Join(s.dir, "registry")))
	managed := admin.NewRegistry(db, false, "")
	must(s.t, managed.Sync(s.t.Context()))
	must(s.t, db.Close())
	s.advance(time.Since(s.now()) + time.Second) // the registry keeps real time

	config, hooks, options := *s.current.Load(), s.hooks, s.options
	options.Issuer = issuer.New(func() *issuer.Config { return &config }, s.store, s.now, options.Audit)
	hooks.Managed = admin.New(admin.Options{Issuer: options.Issuer, Registry: managed}).Managed()
	options.Issuer.UpdateHooks(func(h *issuer.Hooks) { *h = hooks })
	web := httptest.NewServer(value(api.New(options)))
	s.t.Cleanup(web.Close)
	return web.URL, options.Issuer
}

func disable(app *registry.App) { app.Disabled = true }

func TestABlockReachesAReplicaThatHasLostTheRegistry(t *testing.T) {
	s := newOpenSite(t)
	registered, removed := s.appOf(s.register(`"client_name":"One"`)), s.appOf(s.register(`"client_name":"Two"`))
	portal, spared := s.portalApp(s.enrol(s.alice)), s.appOf(s.register(`"client_name":"Spared"`))
	document, neighbour := s.publish("/app", ""), s.publish("/neighbour", "")
	replica, is := s.cutOffReplica()
	stops := func(app apitest.App, block func()) {
		t.Helper()
		equal(t, app.At(replica).Refresh("x").Field("error"), "invalid_grant")
		block()
		must(t, is.List().Sync(t.Context()))
		equal(t, app.At(replica).Refresh("x").Status, 503)
		equal(t, s.alice.Get(app.At(replica).AuthorizeURL(pkce...)).Status, 503)
	}
	for _, app := range []apitest.App{registered, portal, document} {
		stops(app, func() { s.operate(app.ID, disable) })
	}
	stops(removed, func() { value(s.admin.Remove(t.Context(), admin.Ref{ID: removed.ID})) })
	stops(neighbour, func() { s.operate("https://127.0.0.1", disable) })
	s.connect(spared.At(replica))
}

func TestOwnersCannotGrowTheRevocationList(t *testing.T) {
	s := newOpenSite(t)
	equal(t, manageRegistration(s.register(`"client_name":"Mine"`), "DELETE", "").Status, 204)
	shown(t, s.alice.Submit(s.enrol(s.alice), "action", "delete"), 200, "has been deleted")
	equal(t, strings.Contains(s.list(), `"apps"`), false)
}

func TestTheCreateFormDoesNotBringBackABlockedApp(t *testing.T) {
	s := newOpenSite(t)
	for _, blockAndDelete := range []func(id string, page *apitest.Reply){
		func(id string, page *apitest.Reply) {
			s.operate(id, disable)
			shown(t, s.alice.Submit(page, "action", "delete"), 200, "has been deleted")
		},
		func(id string, _ *apitest.Reply) { value(s.admin.Remove(t.Context(), admin.Ref{ID: id})) },
	} {
		form := s.alice.SignIn(s.alice.Get(s.URL + "/developer"))
		page := s.alice.Submit(form, portalFields()...)
		blockAndDelete(s.portalApp(page).ID, page)
		s.advance(29 * time.Minute)
		shown(t, s.alice.Submit(form, portalFields()...), 404, "no app with that id")
		equal(t, s.portalApps(), 0)
	}
}

func TestRemovingAReviewNoteRevokesNothing(t *testing.T) {
	s := newOpenSite(t)
	app := s.publish("/app", "")
	s.operate(app.ID, func(a *registry.App) { a.Name, a.RedirectURIs, a.Reviewed = "Paper <b>", []string{callback}, true })
	tokens := s.connect(app)
	if _, err := s.admin.Remove(t.Context(), admin.Ref{ID: app.ID, Version: "another"}); err == nil {
		t.Error("another version of the note was removed")
	}
	equal(t, value(s.admin.Remove(t.Context(), admin.Ref{ID: app.ID})).Revoked, 0)
	app.Refresh(tokens.Refresh).Tokens(t)
	equal(t, strings.Contains(s.list(), app.ID), false)
	shown(t, s.consentPage(app), 200, notReviewed)
}
