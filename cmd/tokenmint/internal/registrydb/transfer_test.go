package registrydb

import (
	"errors"
	"fmt"
	"iter"
	"os"
	"reflect"
	"testing"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/pgtest"
	"github.com/tokenmint/tokenmint/issuer/admin"
)

func (p *replica) export() (apps []admin.StoredApp) {
	p.rig.must(p.Export(p.rig.Context(), func(app admin.StoredApp) error {
		apps = append(apps, app)
		return nil
	}))
	return apps
}

// stream yields the apps, and then the error if there is one.
func stream(apps []admin.StoredApp, err error) iter.Seq2[admin.StoredApp, error] {
	return func(yield func(admin.StoredApp, error) bool) {
		for _, app := range apps {
			if !yield(app, nil) {
				return
			}
		}
		if err != nil {
			yield(admin.StoredApp{}, err)
		}
	}
}

func TestAppsMoveBetweenDatabasesAsTheyAre(t *testing.T) {
	t.Parallel()
	pg := pgtest.Start(t)
	source := newRig(t, SQLite).open("ours")
	source.exec(string(value(os.ReadFile("testdata/format1/registry.sql"))))
	source.seed("1234", "0")
	source.exec(`INSERT INTO tokenmint_apps VALUES ('damaged', '', '', '', NULL, '{'),
		('later', '读者 ''\', 'o', 'portal', NULL, '{"app_id":"later", "name":"Later","unknown":[1e400,"<\u0000"]}')`)
	want := source.export()
	equal(t, len(want), 1238)
	equal(t, fmt.Sprint(want[0].ID, want[0].Door, *want[0].UnusedSince), "clientregistration1797638462")

	for _, setting := range []string{pg.NewDatabase(), pg.NewDatabase(), SQLite, SQLite} {
		r := newRig(t, setting)
		running, target := r.start(), r.open("ours")
		equal(t, value(target.HoldsApps(t.Context())), false)
		value(running.add("replaced", "", ""))
		equal(t, value(target.HoldsApps(t.Context())), true)

		r.failsWith(target.Import(t.Context(), stream(want, errors.New("cut short"))), "cut short")
		r.failsWith(r.open("theirs").Import(t.Context(), stream(nil, nil)), "another installation")
		r.failsWith(r.open("").Import(t.Context(), stream(nil, nil)), "name its installation")
		equal(t, len(target.export()), 1)

		for range 2 {
			r.must(target.Import(t.Context(), stream(source.export(), nil)))
		}
		equal(t, reflect.DeepEqual(target.export(), want), true)
		running.sync()
		equal(t, running.name("replaced")+running.name("shop")+running.name("later"), "ShopLater")

		r.must(source.Import(t.Context(), stream(nil, nil)))
		equal(t, value(source.HoldsApps(t.Context())), false)
		source = target
	}
}

func BenchmarkTransferOf100000Apps(b *testing.B) {
	for name, setting := range map[string]string{"sqlite": SQLite, "postgres": pgtest.Start(b).URL()} {
		b.Run(name, func(b *testing.B) {
			p := newRig(b, setting).open("ours")
			p.exec(string(value(os.ReadFile("testdata/format1/registry.sql"))))
			app := p.export()[1]
			for b.Loop() {
				p.rig.must(p.Import(b.Context(), func(yield func(admin.StoredApp, error) bool) {
					for i := 0; i < 100_000 && yield(app, nil); i++ {
						app.ID = fmt.Sprint("app-", i)
					}
				}))
				p.rig.must(p.Export(b.Context(), func(admin.StoredApp) error { return nil }))
			}
		})
	}
}
