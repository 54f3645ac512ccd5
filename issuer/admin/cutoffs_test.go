package admin_test

import (
	"context"
	"testing"
	"time"
)

func TestAReplicaWithoutItsDatabaseRemembersCutOffs(t *testing.T) {
	run(t, func(r *rig) {
		ctx, stop := context.WithCancel(r.Context())
		defer stop()
		go r.issuer.List().Run(ctx)
		a := r.start()
		for _, id := range []string{"first", "second", "other", "enabled-again"} {
			a.add(id, "")
		}
		value(a.update("enabled-again", disable))
		a.exec(`UPDATE tokenmint_apps SET app = json_set(app, '$.disabled', json('false'))`)
		b := r.start()

		// Nobody asks b for these apps while their cut-offs are on the list.
		blocked := []string{"first", "second", "https://bad.example"}
		for _, id := range blocked {
			value(a.update(id, disable))
			equal(r, r.cutOff(id), true)
			a.exec(`ALTER TABLE tokenmint_changes RENAME TO away`)
			r.failsWith(b.registry.Sync(ctx), "registry")
			a.exec(`ALTER TABLE away RENAME TO tokenmint_changes`)
		}
		r.ahead.Store(int64(2 * day))
		time.Sleep(10 * time.Second) // The list drops what has expired.

		for _, id := range blocked {
			equal(r, r.cutOff(id), false)
			r.failsWith(errorOf(b.served.App(id)), "may be disabled")
		}
		equal(r, value(b.served.App("other")).Disabled, false)
		equal(r, value(b.served.App("enabled-again")).Disabled, false)

		b.sync()
		equal(r, value(b.served.App("first")).Disabled, true)
	})
}
