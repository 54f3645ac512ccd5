package admin_test

import (
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

func (p *replica) rotate(id string, overlap time.Duration) *admin.App {
	return value(p.RotateSecret(p.rig.Context(), admin.Ref{ID: id}, "", overlap))
}

func TestAnEndedSecretReachesAReplicaWithoutItsDatabase(t *testing.T) {
	run(t, func(r *rig) {
		a := r.start()
		for _, id := range []string{"at-once", "twice", "overlap", "earlier"} {
			a.add(id, "")
			r.grant("alice", id)
		}
		a.rotate("earlier", 0)
		time.Sleep(time.Second)
		b := r.start()

		replaced := a.rotate("at-once", 0)
		r.must(replaced.Unannounced)
		for _, id := range []string{"twice", "twice", "overlap"} {
			a.rotate(id, time.Hour)
		}
		time.Sleep(2 * settle)
		for _, id := range []string{"at-once", "twice"} {
			equal(r, r.cutOff(id), false) // Its tokens stay good.
			r.failsWith(errorOf(b.served.App(id)), "secret was replaced")
		}
		r.must(errorOf(b.served.App("overlap")))
		r.must(errorOf(b.served.App("earlier")))
		equal(r, r.holders(), "at-once earlier overlap twice")

		b.sync()
		equal(r, value(b.served.App("at-once")).CheckSecret(replaced.Secret, time.Now()), true)
		r.refused(errorOf(a.Add(r.Context(), newApp(issuer.EndedSecretID("twice"), ""))), admin.Invalid, "app_id")
	})
}

func TestARegistrationCannotGrowTheListByChangingItsSecret(t *testing.T) {
	run(t, func(r *rig) {
		a := r.start()
		app := a.add("", registry.DoorRegistration)
		equal(r, a.updateAsOwner(app.ID, (*registry.App).DropSecrets).Secret != app.Secret, true)
		r.must(a.RemoveAsOwner(r.Context(), app.ID))
		equal(r, r.cutOff(issuer.EndedSecretID(app.ID)), false)
	})
}

func TestASecretIsReplacedWhileTheStoreIsDown(t *testing.T) {
	run(t, func(r *rig) {
		a := r.start()
		a.add("app", "")
		r.must(r.store.Close())
		app := a.rotate("app", 0)
		equal(r, app.Unannounced != nil, true)
		equal(r, value(a.served.App("app")).CheckSecret(app.Secret, time.Now()), true)
	})
}
