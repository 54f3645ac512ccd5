package admin

import (
	"context"

	"github.com/tokenmint/tokenmint/issuer/admin/internal/sqlregistry"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

var (
	errInFile  = refuse(Conflict, "this app is kept in %s; change it there, or with `tokenmint apps`", registry.AppsFile)
	errChanged = refuse(Changed, "the app has changed since it was read; read it again")
)

// counter counts the managed apps that match a filter. It is nil for a write to the apps file.
type counter = func(sqlregistry.Filter) (int, error)

// write adds, replaces or deletes one entry of the SQL registry or of the apps file, in one step.
func (a *Admin) write(ctx context.Context, managed bool, id string, edit sqlregistry.Edit) error {
	if managed {
		return a.opt.Registry.db.Change(ctx, id, edit)
	}
	if a.opt.Folder == nil {
		return errInFile
	}
	return a.opt.Folder.Update(registry.AppsFile, func(data []byte) ([]byte, error) {
		return editAppsFile(data, id, edit)
	})
}

func editAppsFile(data []byte, id string, edit sqlregistry.Edit) ([]byte, error) {
	apps, err := registry.ParseApps(data)
	if err != nil {
		return nil, err
	}
	old := apps.Get(id)
	app, err := edit(old, nil)
	switch {
	case err != nil:
		return nil, err
	case app == nil:
		return registry.RemoveApp(data, id)
	case old == nil:
		return registry.AddApps(data, app)
	}
	return registry.UpdateApp(data, id, func(entry *registry.App) error {
		*entry = *app
		return nil
	})
}

// edit changes an app wherever it is kept. For a document app or a host that has no
// override yet, it starts from a blank one. It calls change twice: once as a trial,
// and once while it holds the lock for writing.
func (a *Admin) edit(ctx context.Context, ref Ref, change func(*App) error) (*App, error) {
	found, err := a.App(ctx, ref.ID)
	var blank *registry.App
	if refusedAs(err, NotFound) {
		blank = blankOverride(ref.ID)
	}
	if blank != nil {
		found = &App{App: *blank, Managed: a.opt.Registry != nil}
	} else if err != nil {
		return nil, err
	}
	if !found.Managed && a.opt.Folder == nil {
		return nil, errInFile
	}

	var app *App
	apply := func(old *registry.App, _ counter) (*registry.App, error) {
		if old == nil {
			old = blank
		}
		if old == nil {
			return nil, notFound(ref.ID)
		}
		app = &App{App: *old, Managed: found.Managed}
		if !ref.allows(app) {
			return nil, errChanged
		}
		return &app.App, change(app)
	}
	// The trial comes first, so that a change that is refused adds no signing key.
	if _, err := apply(&found.App, nil); err != nil {
		return nil, err
	}
	if err := a.ensureKeys(&app.App); err != nil {
		return nil, err
	}
	if err := a.write(ctx, found.Managed, ref.ID, apply); err != nil {
		return nil, err
	}
	return app, nil
}
