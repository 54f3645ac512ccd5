package admin_test

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"log/slog"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	_ "modernc.org/sqlite"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/sqlitestore"
	"github.com/tokenmint/tokenmint/issuer/token"
	"github.com/tokenmint/tokenmint/keys"
)

const (
	issuerURL = "https://auth.example"
	callback  = "https://app.example/cb"
	settle    = time.Second
	day       = 24 * time.Hour
)

// ring is first asked for inside a test, and so is dated by the fake clock.
var ring = sync.OnceValue(func() *keys.Ring { return value(keys.New(time.Now())) })

// rig is one installation, on SQLite.
type rig struct {
	*testing.T
	dir       string
	store     *sqlitestore.Store
	config    *issuer.Config
	issuer    *issuer.Issuer
	documents documents
	events    []string     // each audit event of an Admin, with its caller
	ahead     atomic.Int64 // how far the issuer's clock is ahead, for jumps that no ticker should count
}

// run gives test a rig under a fake clock, so that nothing really waits.
func run(t *testing.T, test func(*rig)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, dir: t.TempDir(), documents: documents{}}
		r.store = value(sqlitestore.Open(t.Context(), filepath.Join(r.dir, "store"), "ours"))
		t.Cleanup(func() { r.store.Close() })
		r.config = &issuer.Config{URL: issuerURL, Keys: ring()}
		now := func() time.Time { return time.Now().Add(time.Duration(r.ahead.Load())) }
		r.issuer = issuer.New(func() *issuer.Config { return r.config }, r.store, now, func(context.Context, string, ...slog.Attr) {})
		r.issuer.UpdateHooks(func(h *issuer.Hooks) {
			h.Documents = r.documents
			h.SelfService = func() issuer.Policy {
				return issuer.Policy{
					Doors:     []string{registry.DoorPortal, registry.DoorRegistration, registry.DoorDocuments},
					Scopes:    []string{"read", "write"},
					Audiences: []string{"https://api.example"},
				}
			}
		})
		test(r)
	})
}

// documents holds the metadata documents that can be fetched, by URL.
type documents map[string]registry.App

func (d documents) App(id string) (*registry.App, error) {
	app, found := d[id]
	if !found {
		return nil, errors.New("no such document")
	}
	return &app, nil
}

func (d documents) publish(id string, scopes ...string) {
	d[id] = registry.App{ID: id, Name: "App", Public: true, Door: registry.DoorDocuments, RedirectURIs: []string{callback}, Scopes: scopes}
}

func (r *rig) audit(_ context.Context, event string, attrs ...slog.Attr) {
	if last := attrs[len(attrs)-1]; last.Key == "by" {
		event += " by " + last.Value.String()
	}
	r.events = append(r.events, event)
}

// grant stores a user's grant to an app, to last a month.
func (r *rig) grant(subject, app string) {
	now := time.Now()
	g := issuer.Grant{App: app, Subject: subject, Created: now.UnixMilli(), Expires: now.Add(30 * day).UnixMilli()}
	g.User = registry.KeyOf(subject)
	rand.Read(g.ID[:])
	value(r.store.OpenGrant(r.Context(), now, g, issuer.SignIn{ID: rand.Text(), Started: now.UnixMilli()}))
}

// holders lists the apps that have grants.
func (r *rig) holders() string {
	return strings.Join(slices.Sorted(maps.Keys(value(r.issuer.AppsWithGrants(r.Context(), "")))), " ")
}

// cutOff reports whether the revocation list has a cut-off for an app.
func (r *rig) cutOff(app string) bool {
	r.must(r.issuer.List().Sync(r.Context()))
	return r.issuer.List().Revoked(&token.Claims{AppID: app})
}

// replica is a server, with its own connection and its own copy in memory.
type replica struct {
	*admin.Admin
	rig      *rig
	db       *sql.DB
	registry *admin.Registry
	served   issuer.AppSource
}

// open returns a replica that has not read the registry yet.
func (r *rig) open() *replica {
	db := value(sql.Open("sqlite", "file:"+filepath.Join(r.dir, "registry")+"?_pragma=synchronous(OFF)"))
	r.Cleanup(func() { db.Close() })
	p := &replica{rig: r, db: db, registry: admin.NewRegistry(db, false, "ours")}
	p.Admin = admin.New(admin.Options{Issuer: r.issuer, Registry: p.registry, Audit: r.audit, Settle: settle})
	p.served = p.Managed()
	return p
}

func (r *rig) start() *replica {
	p := r.open()
	p.sync()
	return p
}

func (p *replica) sync() { p.rig.must(p.registry.Sync(p.rig.Context())) }

func (p *replica) exec(statements string) { value(p.db.Exec(statements)) }

func newApp(id, door string) admin.App {
	app := registry.App{ID: id, Name: "App", Door: door, RedirectURIs: []string{callback}, Scopes: []string{"read"}}
	if door == registry.DoorPortal {
		app.Owner = "proxy:alice"
	}
	return admin.App{App: app, Managed: true}
}

func (p *replica) add(id, door string) *admin.App {
	return value(p.Add(p.rig.Context(), newApp(id, door)))
}

func (p *replica) update(id string, change func(*registry.App)) (*admin.App, error) {
	return p.Update(p.rig.Context(), admin.Ref{ID: id}, func(app *registry.App) error { change(app); return nil })
}

func (p *replica) updateAsOwner(id string, change func(*registry.App)) *admin.App {
	return value(p.UpdateAsOwner(p.rig.Context(), admin.Ref{ID: id}, func(app *registry.App) error { change(app); return nil }))
}

func (p *replica) has(id string) bool { return value(p.registry.App(id)) != nil }

func disable(app *registry.App) { app.Disabled = true }

func review(app *registry.App) {
	app.Name, app.RedirectURIs, app.Reviewed = "App", []string{callback}, true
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

func (r *rig) refused(err error, reason admin.Reason, field string) {
	r.Helper()
	if refusal, ok := errors.AsType[*admin.Refusal](err); !ok || refusal.Reason != reason || refusal.Field != field {
		r.Errorf("got %#v, want a refusal with the reason %d and the field %q", err, reason, field)
	}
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

func errorOf[T any](_ T, err error) error { return err }
