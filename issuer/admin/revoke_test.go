package admin_test

import (
	"errors"
	"testing"

	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

func TestBlockingAHostRevokesItsDocumentApps(t *testing.T) {
	run(t, func(r *rig) {
		p := r.start()
		for _, id := range []string{"https://bad.example/a", "https://BAD.example.:8443/b", "https://bad.example.org/c", "https://good.example/d"} {
			r.grant("alice", id)
		}
		equal(r, value(p.update("https://bad.example", disable)).Revoked, 2)
		equal(r, value(p.registry.App("https://bad.example")).Door, registry.DoorDocuments)
		r.refused(errorOf(p.update("https://bad.example/a", func(a *registry.App) { a.Disabled = false })), admin.Conflict, "")
		equal(r, value(p.Revoke(r.Context(), "", "https://good.example/d")), 1)
		equal(r, r.holders(), "https://bad.example.org/c")
	})
}

func TestRevokeEndsOnlyWhatItNames(t *testing.T) {
	run(t, func(r *rig) {
		p := r.start()
		for _, app := range []string{"a", "b"} {
			p.add(app, "")
			r.grant("alice", app)
			r.grant("bob", app)
		}
		r.refused(errorOf(p.Revoke(r.Context(), "", "")), admin.Invalid, "")
		r.refused(errorOf(p.Revoke(r.Context(), "nobody", "")), admin.NotFound, "user")
		r.refused(errorOf(p.Revoke(r.Context(), "", "mistyped")), admin.NotFound, "app")
		equal(r, r.cutOff("mistyped"), false)
		equal(r, value(p.Revoke(r.Context(), "alice", "a")), 1)
		equal(r, value(p.Revoke(r.Context(), "alice", "")), 1)
		p.db.Close() // An outage of the registry stops no revocation.
		equal(r, value(p.Revoke(r.Context(), "", "a")), 1)
		equal(r, r.holders(), "b")
		r.store.Close()
		equal(r, errors.Is(errorOf(p.Revoke(r.Context(), "", "b")), admin.ErrIncomplete), true)
	})
}

func TestAReplicaThatIsBehindHeedsACutOff(t *testing.T) {
	run(t, func(r *rig) {
		a := r.start()
		a.add("shut", "")
		a.add("other", "")
		b := r.start()
		value(a.update("shut", disable))
		equal(r, r.cutOff("shut"), true)
		r.failsWith(errorOf(b.served.App("shut")), "may be disabled")
		equal(r, value(b.served.App("other")).Disabled, false)
		b.sync()
		equal(r, value(b.served.App("shut")).Disabled, true)
	})
}
