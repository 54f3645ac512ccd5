package api_test

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

func TestApprovingOnlyWhatTheAppHasLostIsNoDenial(t *testing.T) {
	s := newSite(t)
	page := s.question("read write")
	s.changeApp("web", func(a *registry.App) { a.Scopes = []string{"write"} })
	redirected(t, s.tick(page, "read"), "invalid_scope", "no longer registered")
}

func TestAPageDoesNotOutliveTheRevocationOfItsAppsHost(t *testing.T) {
	s := newOpenSite(t)
	app := s.publish("/app", "")
	page := s.consentPage(app)
	value(s.issuer.RevokeApp(t.Context(), "https://127.0.0.1", nil))
	s.list()
	shown(t, s.tick(page, "read"), 400, "replaced")
	equal(t, s.connections(), 0)
}

func TestAUserCodeDoesNotOutliveTheRevocationOfItsApp(t *testing.T) {
	s := newDeviceSite(t)
	started := s.startDevice("scope", "read")
	s.cutOffApp()
	page := s.devicePage(started)
	shown(t, page, 400)
	equal(t, len(page.Scopes()), 0)
}

func TestAnAppsSuccessorGetsNoErrorFromItsPage(t *testing.T) {
	s := newSite(t)
	page := s.question("read")
	s.changeApp("web", func(a *registry.App) { a.DropSecrets(); a.Public = true }) // The request now lacks PKCE.
	shown(t, s.tick(page, "read"), 400, "replaced")
}

func TestAPageWithoutARecordIsNotPresumedForAnAppThatCanChange(t *testing.T) {
	s := newOpenSite(t)
	page := s.withoutRecord(s.question("read"), "/consent")
	s.changeApp("web", func(a *registry.App) { a.Door, a.Reviewed = registry.DoorRegistration, true })
	shown(t, s.tick(page, "read"), 200, askedAgain)
	s.changeApp("web", func(a *registry.App) { a.Door, a.Reviewed, a.Created = "", false, s.now().Add(time.Second) })
	shown(t, s.tick(page, "read"), 400, "replaced")
	equal(t, s.connections(), 0)
}

func TestAnEndedSignInIsNotAskedAgain(t *testing.T) {
	s := newSite(t)
	page := s.question("read")
	copied := s.thief(s.alice)
	s.alice.Submit(s.alice.Get(s.logoutURL()), "decision", "logout")
	s.changeApp("web", func(a *registry.App) { a.Name = "Renamed" })
	shown(t, copied.Submit(page, "decision", "approve", "rscope", "read"), 400, "signed out")
}

func TestConsentToOneAPIIsNoConsentToAnAppWithoutAudiences(t *testing.T) {
	s := newSite(t)
	s.changeApp("web", func(a *registry.App) { a.Audiences = []string{apiA} })
	s.app.Grant(t, s.alice, "scope", "read", "resource", apiA)
	s.changeApp("web", func(a *registry.App) { a.Audiences = nil })
	redirected(t, s.silently("read"), "consent_required", "")
}

func TestAnAppHoldsNoGrantThatHasLapsedOrIsBeingEnded(t *testing.T) {
	store := &alteredGrants{}
	s := newSite(t, func(s *site) { s.wrap = func(inner issuer.Store) issuer.Store { store.Store = inner; return store } })
	refresh := s.app.Grant(t, s.alice).Refresh
	holds := func() bool { return value(s.issuer.Holds(t.Context(), s.issuer.Registered("web"), refresh)) }
	equal(t, holds(), true)
	store.alter.Store(new(func(g *issuer.Grant) { g.Ended = true }))
	equal(t, holds(), false)
	store.alter.Store(new(func(g *issuer.Grant) { g.Expires = s.now().UnixMilli() }))
	equal(t, holds(), false)
}

// lateUndo is a store in which, once armed, a use of a value is given back just before it would be confirmed.
type lateUndo struct {
	issuer.FullStore
	armed atomic.Bool
}

func (l *lateUndo) SwapValue(ctx context.Context, now time.Time, swap issuer.Swap) (issuer.Value, error) {
	if len(swap.Replaces) > 0 && l.armed.CompareAndSwap(true, false) {
		undo := swap
		undo.Attempt, undo.Result = swap.Replaces[0]&^1, "" // An even attempt is one that was given back.
		value(l.FullStore.SwapValue(ctx, now, undo))
	}
	return l.FullStore.SwapValue(ctx, now, swap)
}

func TestADeviceGetsNothingFromADecisionThatIsGivenBackAsItPolls(t *testing.T) {
	store := &lateUndo{}
	s := newDeviceSite(t, func(s *site) {
		s.wrap = func(inner issuer.Store) issuer.Store { store.FullStore = inner.(issuer.FullStore); return store }
	})
	started := s.startDevice("scope", "read")
	shown(t, s.tick(s.devicePage(started), "read"), 200)
	store.armed.Store(true)
	refused(t, poll(s.app, started), 400, "authorization_pending", "")
}
