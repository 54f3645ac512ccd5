package registrydb

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/sqlitestore"
	"github.com/tokenmint/tokenmint/keys"
)

var ring = sync.OnceValue(func() *keys.Ring { return value(keys.New(time.Now())) })

// rig is one installation.
type rig struct {
	testing.TB
	setting string
	dir     *datadir.Dir
	issuer  *issuer.Issuer
}

func newRig(t testing.TB, setting string) *rig {
	r := &rig{TB: t, setting: setting, dir: value(datadir.Open(t.TempDir()))}
	store := value(sqlitestore.Open(t.Context(), r.dir.Path("store"), "ours"))
	t.Cleanup(func() { store.Close() })
	config := &issuer.Config{URL: "https://auth.example", Keys: ring(), Apps: value(registry.ParseApps(nil)), Users: value(registry.ParseUsers(nil))}
	r.issuer = issuer.New(func() *issuer.Config { return config }, store, time.Now, func(context.Context, string, ...slog.Attr) {})
	return r
}

// replica has its own connections and its own copy in memory.
type replica struct {
	*DB
	admin *admin.Admin
	rig   *rig
}

func (r *rig) open(installation string) *replica {
	db := value(Open(r.setting, r.dir, installation))
	r.Cleanup(func() { db.Close() })
	return &replica{db, admin.New(admin.Options{Issuer: r.issuer, Registry: db.Registry}), r}
}

func (r *rig) start() *replica {
	p := r.open("ours")
	p.sync()
	return p
}

func (p *replica) sync() { p.rig.must(p.Sync(p.rig.Context())) }

func (p *replica) exec(statements string) {
	p.rig.Helper()
	_, err := p.db.Exec(statements)
	p.rig.must(err)
}

func (p *replica) add(id, door, owner string) (*admin.App, error) {
	app := registry.App{ID: id, Name: "App", Door: door, Owner: owner, RedirectURIs: []string{"https://app.example/cb"}, Scopes: []string{"read"}}
	return p.admin.Add(p.rig.Context(), admin.App{App: app, Managed: true})
}

func (p *replica) rename(id, name string) error {
	_, err := p.admin.Update(p.rig.Context(), admin.Ref{ID: id}, func(a *registry.App) error { a.Name = name; return nil })
	return err
}

// name looks in memory, and returns "" for an unknown app.
func (p *replica) name(id string) string {
	p.rig.Helper()
	app, err := p.App(id)
	if p.rig.must(err); app == nil {
		return ""
	}
	return app.Name
}

// seed writes n apps, seed-1 and so on, behind the backs of the replicas that are running.
func (p *replica) seed(n, unusedSince string) {
	p.exec(`WITH RECURSIVE s(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM s WHERE i < ` + n + `)
		INSERT INTO tokenmint_apps SELECT 'seed-' || i, 'Seed', '', '', ` + unusedSince + `,
		'{"app_id":"seed-' || i || '","name":"Seed","public":true,"scopes":["read"],"redirect_uris":["https://app.example/cb"]}' FROM s`)
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) failsWith(err error, part string) {
	r.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		r.Errorf("got %v, want an error with %q", err, part)
	}
}

func refusedAs(err error, reason admin.Reason) bool {
	r, ok := errors.AsType[*admin.Refusal](err)
	return ok && r.Reason == reason
}

func equal[T comparable](t testing.TB, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

func value[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func together(n int, work func(i int)) {
	var wg sync.WaitGroup
	for i := range n {
		wg.Go(func() { work(i) })
	}
	wg.Wait()
}
