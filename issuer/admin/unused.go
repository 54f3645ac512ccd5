package admin

import (
	"context"
	"log/slog"
	"time"

	"github.com/tokenmint/tokenmint/issuer/admin/internal/sqlregistry"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// unusedFor is how long a registration may go without a grant.
const unusedFor = 7 * 24 * time.Hour

// Used is a server's [issuer.Hooks].Used. It only takes a note, for [Admin.SaveUses].
func (a *Admin) Used(app *registry.App) {
	if app.Unused {
		a.used.Store(app.ID, nil)
	}
}

// SaveUses writes the first uses that were noted. A server calls it often.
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
	apps, err := a.opt.Registry.db.Find(ctx, sqlregistry.Filter{UnusedBy: a.now().Add(-unusedFor)}, MaxUnused)
	if err != nil || len(apps) == 0 {
		return err
	}
	// The note of a first use is lost if its replica dies, so the store has the last word.
	holders, err := is.AppsWithGrants(ctx, "")
	for i := 0; err == nil && i < len(apps); i++ {
		id, removed := apps[i].ID, false
		err = a.opt.Registry.db.Change(ctx, id, func(app *registry.App, _ counter) (*registry.App, error) {
			if _, noted := a.used.Load(id); app != nil && (noted || holders[id]) {
				app.Unused = false
			}
			if removed = app != nil && app.Unused; removed {
				return nil, nil
			}
			return app, nil
		})
		if err == nil && removed {
			a.audit(By(ctx, "expiry"), "app_removed", slog.String("app_id", id))
		}
	}
	return err
}
