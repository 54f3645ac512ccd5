package registrydb

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/pgtest"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

var suite = map[string]func(*rig){
	"replicas start together":                   startTogether,
	"changes reach every replica":               changesSpread,
	"no change is missed among many writers":    manyWriters,
	"a restored database is read again":         restored,
	"a change reloads nothing else":             manyApps,
	"caps hold under races":                     caps,
	"a damaged row harms only its app":          damagedRow,
	"another installation or format is unfit":   unfit,
	"the first format opens":                    firstFormat,
	"any text is stored and searched for as is": anyText,
}

func TestSQLite(t *testing.T) {
	t.Parallel()
	for name, test := range suite {
		t.Run(name, func(t *testing.T) { test(newRig(t, SQLite)) })
	}
}

func TestPostgreSQL(t *testing.T) {
	t.Parallel()
	pg := pgtest.Start(t)
	for name, test := range suite {
		url := pg.NewDatabase()
		t.Run(name, func(t *testing.T) { test(newRig(t, url)) })
	}

	for range 3 { // it is a race
		startTogether(newRig(t, pg.NewDatabase()))
	}

	r := newRig(t, pg.URL())
	a := r.start()
	value(a.add("known", "", ""))
	equal(t, a.Instance(t.Context()), newRig(t, strings.Replace(pg.URL(), "127.0.0.1", "localhost", 1)).start().Instance(t.Context()))
	equal(t, a.Instance(t.Context()) == newRig(t, pg.NewDatabase()).start().Instance(t.Context()), false)
	for _, wrong := range [][2]string{{pgtest.Password, "wrong-password"}, {"/postgres?", "/missing?"}} {
		p := newRig(t, strings.Replace(pg.URL(), wrong[0], wrong[1], 1)).open("ours")
		err := p.Sync(t.Context())
		equal(t, IsPermanent(err) && !strings.Contains(err.Error(), "-password"), true)
	}

	pg.Stop()
	late := r.open("ours")
	for _, p := range []*replica{a, late} {
		err := p.Sync(t.Context())
		equal(t, err != nil && !IsPermanent(err), true)
		_, err = p.App("unknown") // it may have been added meanwhile
		r.failsWith(err, "registry")
		_, err = p.add("", "", "")
		equal(t, issuer.AsError(err).Code, issuer.Unavailable)
	}
	equal(t, a.name("known"), "App")
	equal(t, a.name("https://client.example/document"), "")
	pg.Restart()
	late.sync()
	r.must(late.rename("known", "Back"))
	a.sync()
	equal(t, a.name("known")+a.name("unknown"), "Back")
}

func TestPgBouncer(t *testing.T) {
	t.Parallel()
	pg := pgtest.Start(t)
	pooler := pg.StartPooler(t)
	for name, test := range suite {
		url := pooler.URL(pg.NewDatabase())
		t.Run(name, func(t *testing.T) { test(newRig(t, url)) })
	}

	r := newRig(t, pooler.URL(pg.NewDatabase()))
	a := r.start()
	a.seed("600", "NULL")
	r.must(a.Import(t.Context(), stream(a.export(), nil)))
	equal(t, len(a.export()), 600)
}

func TestAMalformedURLIsNotQuoted(t *testing.T) {
	for _, password := range []string{"hunter2/x", "12/hunter2", "12#hunter2", "12?hunter2", "%hunter2"} {
		db, err := Open("postgres://user:"+password+"@127.0.0.1/db", nil, "")
		if err == nil && strings.Contains(db.Name, "hunter2") || err != nil && strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v, %v", password, db, err)
		}
	}
}

func startTogether(r *rig) {
	together(6, func(int) {
		p := r.open("ours")
		if _, err := p.add("", "", ""); err != nil {
			r.Error(err)
		}
	})
	apps, _ := r.start().Status()
	equal(r, apps, 6)
}

func changesSpread(r *rig) {
	_, err := r.open("ours").App("any")
	r.failsWith(err, "not been read yet")
	a, b := r.start(), r.start()
	app := value(a.add("", registry.DoorPortal, "alice"))
	equal(r, a.name(app.ID), "App")
	b.sync()
	equal(r, value(b.App(app.ID)).CheckSecret(app.Secret, time.Now()), true)

	first := admin.Ref{ID: app.ID, Version: app.Version()}
	rotated := value(b.admin.RotateSecret(r.Context(), first, "", time.Hour))
	_, err = a.admin.RotateSecret(r.Context(), first, "", time.Hour)
	equal(r, refusedAs(err, admin.Changed), true)
	a.sync()
	for secret, until := range map[string]time.Duration{app.Secret: time.Minute, rotated.Secret: 2 * time.Hour} {
		equal(r, value(a.App(app.ID)).CheckSecret(secret, time.Now().Add(until)), true)
	}

	value(a.admin.Remove(r.Context(), admin.Ref{ID: app.ID}))
	b.sync()
	equal(r, a.name(app.ID)+b.name(app.ID), "")
}

// Each writer counts up in the apps' rate limits, while a replica follows.
func manyWriters(r *rig) {
	const writers, rounds, apps = 4, 15, 5
	follower := r.start()
	for i := range apps {
		value(follower.add(fmt.Sprint("app", i), "", ""))
	}
	var finished atomic.Int64
	together(writers+1, func(w int) {
		if w == writers {
			for finished.Load() < writers && follower.Sync(r.Context()) == nil {
				time.Sleep(time.Millisecond)
			}
			return
		}
		defer finished.Add(1)
		p, random := r.open("ours"), rand.New(rand.NewPCG(1, uint64(w)))
		for range rounds {
			_, err := p.admin.Update(r.Context(), admin.Ref{ID: fmt.Sprint("app", random.IntN(apps))}, func(a *registry.App) error {
				time.Sleep(time.Duration(random.IntN(2000)) * time.Microsecond) // a later writer would overtake
				a.RateLimit++
				return nil
			})
			if err != nil {
				r.Error(err)
			}
		}
	})
	follower.sync()
	sum := 0
	for i := range apps {
		sum += value(follower.App(fmt.Sprint("app", i))).RateLimit
	}
	equal(r, sum, writers*rounds)
}

func restored(r *rig) {
	a, behind, far := r.start(), r.start(), r.start()
	value(a.add("kept", "", ""))
	value(a.add("lost", "", ""))
	behind.sync()
	a.exec(`DELETE FROM tokenmint_apps WHERE id = 'lost'; DELETE FROM tokenmint_changes WHERE n = 2; UPDATE tokenmint_registry SET changes = 1`)
	value(a.add("new", "", "")) // it has the number that the lost change had
	r.must(a.rename("new", "New"))
	behind.sync()
	a.exec(`DELETE FROM tokenmint_changes WHERE n < 3`) // as if many more had followed
	far.sync()
	for _, p := range []*replica{a, behind, far} {
		equal(r, p.name("kept")+p.name("lost")+p.name("new"), "AppNew")
	}
}

func manyApps(r *rig) {
	a := r.start()
	a.seed("2000", "NULL")
	b := r.start() // It restarts the log, at 1.
	count, _ := b.Status()
	equal(r, count, 2000)
	untouched := value(b.App("seed-1"))
	r.must(a.rename("seed-2", "Changed"))
	a.exec(`INSERT INTO tokenmint_changes SELECT 2 + row_number() OVER (), 'tag', 'seed-3' FROM tokenmint_apps; UPDATE tokenmint_registry SET changes = 2002`)
	r.must(a.rename("seed-4", "Late"))
	b.sync()
	equal(r, b.name("seed-2")+b.name("seed-4"), "ChangedLate")
	equal(r, value(b.App("seed-1")), untouched)
}

func caps(r *rig) {
	replicas := []*replica{r.start(), r.start(), r.start()}
	race := func(attempts int, id, door, owner string, refusal admin.Reason) int {
		var added atomic.Int64
		together(attempts, func(i int) {
			if _, err := replicas[i%3].add(id, door, owner); err == nil {
				added.Add(1)
			} else if !refusedAs(err, refusal) {
				r.Error(err)
			}
		})
		return int(added.Load())
	}
	equal(r, race(6, "one-form", registry.DoorPortal, "alice", admin.Conflict), 1)
	for range admin.MaxPerOwner - 4 {
		value(replicas[0].add("", registry.DoorPortal, "alice"))
	}
	equal(r, race(9, "", registry.DoorPortal, "alice", admin.Full), 3)
	replicas[0].seed(fmt.Sprint(admin.MaxUnused-2), "1")
	equal(r, race(6, "", registry.DoorRegistration, "", admin.Full), 2)
	equal(r, race(1, "", registry.DoorPortal, "bob", admin.Full)+race(1, "", "", "alice", admin.Full), 2)
}

func damagedRow(r *rig) {
	a := r.start()
	a.seed("2", "NULL")
	a.exec(`UPDATE tokenmint_apps SET app = '{' WHERE id = 'seed-1'`)
	b := r.start()
	_, err := b.App("seed-1")
	r.failsWith(err, "damaged")
	equal(r, b.name("seed-2"), "Seed")
}

func unfit(r *rig) {
	a, other := r.start(), r.open("theirs")
	err := other.Sync(r.Context())
	r.failsWith(err, "another installation")
	equal(r, IsPermanent(err), true)
	a.exec(`UPDATE tokenmint_registry SET format = 2`)
	r.failsWith(r.open("").Sync(r.Context()), "upgrade tokenmint")
	_, err = a.add("", "", "")
	r.failsWith(err, "registry")
}

// The fixture is a dump of a registry in format 1. Never change it.
func firstFormat(r *rig) {
	a := r.open("ours")
	a.exec(string(value(os.ReadFile("testdata/format1/registry.sql"))))
	a.sync()
	shop, client := value(a.App("shop")), value(a.App("client"))
	r.must(shop.Check())
	before := time.Date(2026, 12, 19, 0, 0, 0, 0, time.UTC)
	equal(r, shop.CheckSecret("the-present-secret-of-the-shop-app", before) && shop.CheckSecret("an-older-short-secret", before), true)
	equal(r, fmt.Sprintf("%v %v %v %s", shop.Guessable(before), shop.AccessTTL, shop.SkipConsent, shop.Claims["tier"]), "true 5m true 3")
	equal(r, client.Unused && client.RegistrationHash == registry.HashSecret("registration-token"), true)
	equal(r, len(value(a.admin.Apps(r.Context(), admin.Query{Owner: "team-1"}, 10))), 1)
	r.must(a.rename("shop", "Still writable"))
}

func anyText(r *rig) {
	a := r.start()
	const text = `读者 '); --<&>%_\`
	for _, id := range []string{"b", "B", "_", "a'"} {
		value(a.add(id, "", text))
	}
	claims := registry.Claims{"n": json.RawMessage(`[12345678901234567890,"<\u0000>"]`)}
	value(a.admin.Update(r.Context(), admin.Ref{ID: "b"}, func(a *registry.App) error { a.Claims = claims; return nil }))
	equal(r, string(value(r.start().App("b")).Claims["n"]), string(claims["n"]))
	var ids string
	for _, app := range value(a.admin.Apps(r.Context(), admin.Query{Owner: text, After: "B"}, 10)) {
		ids += app.ID
	}
	equal(r, ids, "_a'b")
	for _, id := range []string{"", "\x00", "\xff", "%"} {
		_, err := a.admin.App(r.Context(), id)
		equal(r, refusedAs(err, admin.NotFound), true)
	}
}
