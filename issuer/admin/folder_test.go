package admin_test

import (
	"context"
	"testing"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// folder is a data folder in memory. Without an issuer, no server has run on it.
type folder struct {
	files  map[string][]byte
	issuer *issuer.Issuer
	keys   string // the algorithms that keys were asked for
}

func (f *folder) Apps() (*registry.Apps, error) {
	return registry.ParseApps(f.files[registry.AppsFile])
}
func (f *folder) EnsureKey(alg string) error    { f.keys += alg; return nil }
func (f *folder) Confirm(context.Context) error { return nil }

func (f *folder) Update(name string, change func([]byte) ([]byte, error)) error {
	changed, err := change(f.files[name])
	if err == nil {
		f.files[name] = changed
	}
	return err
}

func (f *folder) Issuer(context.Context) (*issuer.Issuer, error) {
	if f.issuer == nil {
		return nil, admin.ErrNeverServed
	}
	return f.issuer, nil
}

func TestOnlyACommandChangesTheAppsFile(t *testing.T) {
	run(t, func(r *rig) {
		f := &folder{files: map[string][]byte{}}
		command := &replica{Admin: admin.New(admin.Options{Folder: f}), rig: r}
		app := newApp("app", "")
		r.failsWith(errorOf(command.Add(r.Context(), app)), "there is no registry")
		app.Managed = false
		value(command.Add(r.Context(), app))

		r.refused(errorOf(command.update("app", func(a *registry.App) { a.Alg, a.Name = "EdDSA", "" })), admin.Invalid, "name")
		equal(r, f.keys, "")
		value(command.update("app", func(a *registry.App) { a.Alg = "EdDSA" }))
		equal(r, f.keys, "EdDSA")

		r.config.Apps = value(f.Apps())
		r.refused(errorOf(r.start().update("app", disable)), admin.Conflict, "")
		value(command.Remove(r.Context(), admin.Ref{ID: "app"}))
		equal(r, len(value(f.Apps()).All()), 0)
	})
}

func TestRemovingAUserRevokesTheirGrantsAndTheirApps(t *testing.T) {
	run(t, func(r *rig) {
		alice := &registry.User{ID: "alice", Name: "alice", PasswordHash: "$argon2id$v=19$m=8,t=1,p=1$c2FsdHNhbHQ$MDEyMzQ1Njc4OWFiY2RlZg"}
		f := &folder{files: map[string][]byte{registry.UsersFile: value(registry.AddUsers(nil, alice))}, issuer: r.issuer}
		server := r.start()
		hers := newApp("hers", registry.DoorPortal)
		hers.Owner = alice.ID
		value(server.Add(r.Context(), hers))
		r.grant("alice", "used-by-her")
		r.grant("bob", "hers")
		r.grant("bob", "other")

		r.failsWith(errorOf(server.RemoveUser(r.Context(), alice.ID)), "only a command")
		command := admin.New(admin.Options{Folder: f, Registry: server.registry, Settle: settle})
		equal(r, value(command.RemoveUser(r.Context(), alice.ID)), 2)
		equal(r, r.holders(), "other")
		equal(r, len(value(registry.ParseUsers(f.files[registry.UsersFile])).All()), 0)
	})
}
