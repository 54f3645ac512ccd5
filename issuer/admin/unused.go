package admin

// An app from /register expires unless it gets a grant within a week. /token must not wait
// for SQL, so an app's first use is kept in memory, and written in the background.

import (
	"context"
	"log/slog"
	"time"

	"github.com/tokenmint/tokenmint/issuer/admin/internal/sqlregistry"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// unusedLifetime is how long a registration may go without a grant.
const unusedLifetime = 7 * 24 * time.Hour

// Used is a server's [issuer.Hooks].Used. It only remembers an app's first use,
// for [Admin.SaveUses] to write.
func (a *Admin) Used(app *registry.App) {
	if app.Unused {
		a.used.Store(app.ID, nil)
	}
}

// SaveUses writes the first uses that [Admin.Used] has seen. A server calls it often.
func (a *Admin) SaveUses(ctx context.Context) (err error) {
	a.used.Range(func(id, _ any) bool {
		err = a.opt.Registry.db.Change(ctx, id.(string), func(app *registry.App, _ counter) (*registry.App, error) {
			if app != nil {
				app.Unused = false
			}
			return app, nil
		})
		if err == nil {
			a.used.Delete(id)
		}
		return err == nil
	})
	return err
}

// RemoveUnused deletes the registrations that got no grant within a week. A
// server calls it now and then.
func (a *Admin) RemoveUnused(ctx context.Context) error {
	is, err := a.issuer(ctx)
	if err != nil {
		return err
	}
	apps, err := a.opt.Registry.db.Find(ctx, sqlregistry.Filter{UnusedBy: a.now().Add(-unusedLifetime)}, MaxUnused)
	if err != nil || len(apps) == 0 {
		return err
	}
	// The memory of a first use is lost if its replica dies, so the store has the last word.
	holders, err := is.AppsWithGrants(ctx, "")
	if err != nil {
		return err
	}
	for _, app := range apps {
		if err := a.removeIfUnused(ctx, app.ID, holders[app.ID]); err != nil {
			return err
		}
	}
	return nil
}

// removeIfUnused deletes an app that is still unused. If the app turns out to have been
// used, it records that instead.
func (a *Admin) removeIfUnused(ctx context.Context, id string, hasGrants bool) error {
	var removed bool
	err := a.opt.Registry.db.Change(ctx, id, func(app *registry.App, _ counter) (*registry.App, error) {
		if app == nil {
			return nil, nil
		}
		_, usedHere := a.used.Load(id)
		if app.Unused && !usedHere && !hasGrants {
			removed = true
			return nil, nil
		}
		app.Unused = false
		return app, nil
	})
	if err == nil && removed {
		a.audit(By(ctx, "expiry"), "app_removed", slog.String("app_id", id))
	}
	return err
}
