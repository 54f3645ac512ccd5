package admin_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

func TestAChosenIDInheritsNothing(t *testing.T) {
	run(t, func(r *rig) {
		p := r.start()
		r.grant("alice", "deleted-by-hand")
		p.add("deleted-by-hand", "")
		p.add("fresh", "")
		equal(r, r.holders(), "")
		equal(r, r.cutOff("deleted-by-hand"), true)
		equal(r, r.cutOff("fresh"), false)
		r.refused(errorOf(p.Add(r.Context(), newApp("fresh", ""))), admin.Conflict, "app_id")

		service := newApp("service", "")
		service.Grants = []string{registry.GrantClientCredentials}
		value(p.Add(r.Context(), service))
		equal(r, r.cutOff("service"), true)
	})
}

func TestAddOnceFindsTheAppThatItMade(t *testing.T) {
	run(t, func(r *rig) {
		p := r.start()
		add := func(caller, key string) (*admin.App, bool) {
			app, isNew, err := p.AddOnce(admin.By(r.Context(), caller), newApp("", ""), key)
			r.must(err)
			return app, isNew
		}
		first, isNew := add("console", "key")
		equal(r, isNew && first.CheckSecret(first.Secret, time.Now()), true)
		again, isNew := add("console", "key")
		equal(r, !isNew && again.ID == first.ID && again.Secret == "", true)
		_, isNew = add("console", "another key")
		equal(r, isNew, true)
		_, isNew = add("another caller", "key")
		equal(r, isNew, true)
		equal(r, strings.Join(r.events, ", "), "app_added by console, app_added by console, app_added by another caller")

		withSecret := newApp("", "")
		withSecret.Secret = registry.NewSecret()
		_, _, err := p.AddOnce(admin.By(r.Context(), "console"), withSecret, "key")
		r.refused(err, admin.Conflict, "app_secret")
	})
}

func TestARefusedChangeChangesNothing(t *testing.T) {
	run(t, func(r *rig) {
		p := r.start()
		own, portal := p.add("own", ""), p.add("portal", registry.DoorPortal)
		for field, change := range map[string]func(*registry.App){
			"app_id":    func(a *registry.App) { a.ID = "other" },
			"door":      func(a *registry.App) { a.Door = registry.DoorPortal },
			"public":    func(a *registry.App) { a.Public = true },
			"name":      func(a *registry.App) { a.Name = " " },
			"alg":       func(a *registry.App) { a.Alg = "EdDSA" },
			"audiences": func(a *registry.App) { a.Audiences = []string{"https://AUTH.example:443/admin/"} },
			"serves":    func(a *registry.App) { a.Serves = []string{issuerURL + "/admin"} },
		} {
			r.refused(errorOf(p.update("own", change)), admin.Invalid, field)
		}
		r.refused(errorOf(p.update("portal", func(a *registry.App) { a.Scopes = []string{"read", "not-on-offer"} })), admin.Invalid, "scopes")
		r.refused(errorOf(p.update("unknown", disable)), admin.NotFound, "")
		r.refused(errorOf(p.Remove(r.Context(), admin.Ref{ID: "own", Version: "stale"})), admin.Changed, "")
		r.refused(errorOf(p.RotateSecret(r.Context(), admin.Ref{ID: "own"}, own.Secret, 0)), admin.Invalid, "app_secret")
		r.refused(errorOf(p.RotateSecret(r.Context(), admin.Ref{ID: "own"}, "", 366*day)), admin.Invalid, "overlap")
		equal(r, value(p.App(r.Context(), "own")).Version(), own.Version())
		equal(r, value(p.App(r.Context(), "portal")).Version(), portal.Version())
	})
}

func TestAStoredAdminAudienceIsNotServedInAnySpelling(t *testing.T) {
	run(t, func(r *rig) {
		r.config.URL = "https://earlier.example"
		app := newApp("console", "")
		app.Audiences = []string{"https://AUTH.example/admin/"}
		value(r.start().Add(r.Context(), app))
		r.config.URL = issuerURL
		r.failsWith(errorOf(r.start().served.App("console")), "admin API's audience")
	})
}

func TestDisablingCatchesWhatIsIssuedWhileServersSettle(t *testing.T) {
	run(t, func(r *rig) {
		p := r.start()
		p.add("app", "")
		r.grant("alice", "app")
		r.grant("alice", "other")
		time.AfterFunc(settle/2, func() { r.grant("bob", "app") })
		ctx, hangUp := context.WithCancel(r.Context())
		hangUp()
		disabled := value(p.Update(ctx, admin.Ref{ID: "app"}, func(a *registry.App) error { disable(a); return nil }))
		equal(r, disabled.Revoked, 2)
		equal(r, r.holders(), "other")
	})
}

func TestOnlyTheOperatorsRemovalAlwaysLeavesACutOff(t *testing.T) {
	run(t, func(r *rig) {
		p := r.start()
		for _, id := range []string{"idle", "holding", "blocked"} {
			p.add(id, registry.DoorPortal)
		}
		r.grant("alice", "holding")
		r.must(p.RemoveAsOwner(r.Context(), "idle"))
		r.must(p.RemoveAsOwner(r.Context(), "holding"))
		value(p.Remove(r.Context(), admin.Ref{ID: "blocked"}))
		for id, want := range map[string]bool{"idle": false, "holding": true, "blocked": true} {
			equal(r, p.has(id), false)
			equal(r, r.cutOff(id), want)
		}
		r.refused(errorOf(p.Add(r.Context(), newApp("blocked", registry.DoorPortal))), admin.Conflict, "app_id")
	})
}

func TestAnAppThatCouldNotBeRevokedStaysDisabled(t *testing.T) {
	run(t, func(r *rig) {
		p := r.start()
		p.add("app", "")
		r.store.Close()
		r.failsWith(errorOf(p.Remove(r.Context(), admin.Ref{ID: "app"})), admin.ErrIncomplete.Error())
		equal(r, value(p.App(r.Context(), "app")).Disabled, true)
	})
}

func TestUnusedRegistrationsGoAfterAWeek(t *testing.T) {
	run(t, func(r *rig) {
		p := r.start()
		for _, id := range []string{"idle", "used", "unsaved", "unseen"} {
			p.add(id, registry.DoorRegistration)
		}
		p.add("portal", registry.DoorPortal)
		p.Used(value(p.registry.App("used")))
		r.must(p.SaveUses(r.Context()))
		equal(r, value(p.registry.App("used")).Unused, false)
		p.Used(value(p.registry.App("unsaved")))
		r.grant("alice", "unseen")

		for _, after := range []struct{ days, left int }{{6, 5}, {8, 4}} {
			r.ahead.Store(int64(after.days) * int64(day))
			r.must(p.RemoveUnused(r.Context()))
			left, _ := p.registry.Status()
			equal(r, left, after.left)
		}
		equal(r, p.has("idle"), false)
	})
}
