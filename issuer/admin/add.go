package admin

import (
	"context"
	"crypto/sha256"
	"encoding/base32"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer/admin/internal/sqlregistry"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/token"
)

// The caps on apps that register themselves.
const (
	MaxPerOwner = 20     // from the developer page
	MaxUnused   = 10_000 // from registration, with no grant yet
)

// Add registers an app. It gets a random id and secret unless it brings its own.
// The id of an app with a Door must be one that was never used before.
func (a *Admin) Add(ctx context.Context, app App) (*App, error) {
	return a.add(ctx, app, app.ID != "" && app.Door == "")
}

// AddOnce is [Admin.Add] for an app with no id, by a caller who may repeat the call.
// The id follows from the caller, the key and the app, so a repeat finds the app
// that was made, and returns it as it is now, with no secret.
func (a *Admin) AddOnce(ctx context.Context, app App, key string) (_ *App, isNew bool, err error) {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %s", ctx.Value(callerKey{}), key, app.Version()))
	app.ID = strings.ToLower(base32.StdEncoding.EncodeToString(sum[:10]))
	added, err := a.add(ctx, app, false)
	if r, ok := errors.AsType[*Refusal](err); !ok || r.Reason != Conflict {
		return added, err == nil, err
	}
	if added, err = a.App(ctx, app.ID); err == nil && app.Secret != "" && !added.CheckSecret(app.Secret, a.now()) {
		return nil, false, refuseField(Conflict, "app_secret", "the same key has made the app %q already, which has another secret", app.ID)
	}
	return added, false, err
}

// add takes chosen to mean that another app may have had the id.
func (a *Admin) add(ctx context.Context, app App, chosen bool) (*App, error) {
	ctx = a.lasting(ctx)
	if err := a.prepare(&app); err != nil {
		return nil, err
	}
	if chosen {
		if err := a.vacate(ctx, &app.App); err != nil {
			return nil, err
		}
	}
	if app.Door == registry.DoorPortal {
		if err := a.checkNeverRevoked(ctx, app.ID); err != nil {
			return nil, err
		}
	}
	if err := a.ensureKeys(&app.App); err != nil {
		return nil, err
	}
	err := a.write(ctx, app.Managed, app.ID, func(old *registry.App, count counter) (*registry.App, error) {
		if old != nil {
			return nil, taken(old)
		}
		return &app.App, a.admit(&app.App, count)
	})
	if err != nil {
		return nil, err
	}
	a.audit(ctx, "app_added", slog.String("app_id", app.ID), slog.String("door", app.Door), slog.String("owner", app.Owner))
	if app.Door == registry.DoorRegistration {
		time.Sleep(a.opt.Settle / 3) // such a client goes on at once, to any replica
	}
	return &app, nil
}

func (a *Admin) prepare(app *App) error {
	if app.ID == "" {
		app.ID = registry.NewID()
	}
	if app.Managed {
		app.Created, app.Unused = a.now().Truncate(time.Second).UTC(), app.Door == registry.DoorRegistration
	}
	switch {
	case app.Managed && a.opt.Registry == nil:
		return refuse(Invalid, "there is no registry for managed apps; with Redis, set registry to postgres://...")
	case needsSecret(&app.App):
		var err error
		if app.Secret, err = a.setSecret(&app.App, app.Secret, 0); err != nil {
			return err
		}
	case app.Secret != "":
		return refuseField(Invalid, "app_secret", "an app that is public or has keys has no secret; leave out one or the other")
	}
	if app.Managed && app.Door != "" { // its owner is adding it
		keepOperatorSettings(&app.App, &registry.App{})
	}
	return a.check(app, &registry.App{})
}

// vacate makes sure that a chosen id is free, and that nothing is left of an
// earlier app that had it and was deleted by hand.
func (a *Admin) vacate(ctx context.Context, app *registry.App) error {
	if other, err := a.App(ctx, app.ID); err == nil {
		return taken(&other.App)
	} else if !isNotFound(err) {
		return err
	}
	if _, err := a.issuer(ctx); err != nil {
		return nil // a command has made sure that no server is known to have run
	}
	work := revokeAppIfHolding(app.ID)
	if slices.Contains(app.Grants, registry.GrantClientCredentials) {
		work = revokeApps(app.ID) // such tokens leave nothing in the store, and would work again
	}
	_, err := a.withdraw(ctx, 0, work)
	return err
}

// checkNeverRevoked keeps an owner from undoing a block by deleting the app and
// sending the form that made it again, which gives the same id. The block's
// cut-off outlasts that form.
func (a *Admin) checkNeverRevoked(ctx context.Context, id string) error {
	is, err := a.issuer(ctx)
	if errors.Is(err, ErrNeverServed) {
		return nil
	}
	if err == nil {
		err = is.List().Sync(ctx)
	}
	if err == nil && is.List().Revoked(&token.Claims{AppID: id}) {
		return refuseField(Conflict, "app_id", "%q is the id of an app that was revoked", id)
	}
	return err
}

func taken(by *registry.App) error {
	return refuseField(Conflict, "app_id", "%q is the id of the app %q already; choose another", by.ID, by.Name)
}

// admit runs while nobody else can write, so the caps hold on any number of replicas.
func (a *Admin) admit(app *registry.App, count counter) error {
	switch {
	case count == nil:
	case app.Door == registry.DoorPortal:
		if n, err := count(sqlregistry.Filter{Owner: app.Owner, Door: app.Door}); err != nil || n < MaxPerOwner {
			return err
		}
		return refuse(Full, "one user can have %d apps; delete one first", MaxPerOwner)
	case app.Unused:
		if n, err := count(sqlregistry.Filter{UnusedBy: app.Created.Add(unusedFor)}); err != nil || n < MaxUnused {
			return err
		}
		return refuse(Full, "%d registered apps have not been used yet, which is the limit; try again later", MaxUnused)
	}
	return nil
}

// counter counts managed apps. It is nil for a write to the file.
type counter = func(sqlregistry.Filter) (int, error)

// write edits one entry of the registry or the file, in one step.
func (a *Admin) write(ctx context.Context, managed bool, id string, edit sqlregistry.Edit) error {
	switch {
	case managed:
		return a.opt.Registry.db.Change(ctx, id, edit)
	case a.opt.Folder == nil:
		return errInFile
	}
	return a.opt.Folder.Update(registry.AppsFile, func(data []byte) ([]byte, error) {
		apps, err := registry.ParseApps(data)
		if err != nil {
			return nil, err
		}
		old := apps.Get(id)
		switch app, err := edit(old, nil); {
		case err != nil:
			return nil, err
		case app == nil:
			return registry.RemoveApp(data, id)
		case old == nil:
			return registry.AddApps(data, app)
		default:
			return registry.UpdateApp(data, id, func(entry *registry.App) error { *entry = *app; return nil })
		}
	})
}

var errInFile = refuse(Conflict, "this app is kept in %s; change it there, or with `tokenmint apps`", registry.AppsFile)
