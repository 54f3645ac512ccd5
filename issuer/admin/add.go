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

// These are the caps on apps that register themselves.
const (
	MaxPerOwner = 20     // one user's apps from the developer page
	MaxUnused   = 10_000 // apps from /register that have had no grant yet
)

// Add registers an app. It gets a random id and secret unless it brings its own.
// The id of an app with a Door must be one that was never used before.
func (a *Admin) Add(ctx context.Context, app App) (*App, error) {
	idChosen := app.ID != "" && app.Door == ""
	return a.add(ctx, app, idChosen)
}

// AddOnce is [Admin.Add] for an app with no id, by a caller who may repeat the call.
// The id follows from the caller, the key and the app, so a repeat finds the app
// that was made, and returns it as it is now, with no secret.
func (a *Admin) AddOnce(ctx context.Context, app App, key string) (_ *App, isNew bool, err error) {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %q %s", ctx.Value(callerKey{}), key, app.Version()))
	app.ID = strings.ToLower(base32.StdEncoding.EncodeToString(sum[:10]))
	added, err := a.add(ctx, app, false)
	if !refusedAs(err, Conflict) {
		return added, err == nil, err
	}
	earlier, err := a.App(ctx, app.ID)
	if err != nil {
		return nil, false, err
	}
	if app.Secret != "" && !earlier.CheckSecret(app.Secret, a.now()) {
		return nil, false, refuseField(Conflict, "app_secret", "the same key has made the app %q already, which has another secret", app.ID)
	}
	return earlier, false, nil
}

// add checks and stores a new app. If the caller chose the id, add first revokes
// whatever an earlier app with that id still holds.
func (a *Admin) add(ctx context.Context, app App, idChosen bool) (*App, error) {
	ctx = a.detach(ctx)
	if err := a.prepare(&app); err != nil {
		return nil, err
	}
	if idChosen {
		if err := a.freeID(ctx, &app.App); err != nil {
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
			return nil, idTaken(old)
		}
		return &app.App, checkCaps(&app.App, count)
	})
	if err != nil {
		return nil, err
	}
	a.audit(ctx, "app_added", slog.String("app_id", app.ID), slog.String("door", app.Door), slog.String("owner", app.Owner))
	if app.Door == registry.DoorRegistration {
		// Such a client goes on at once, to any replica, so give the others time to read the change.
		time.Sleep(a.opt.Settle / 3)
	}
	return &app, nil
}

// prepare gives a new app its id, its time and its secret, and checks it.
func (a *Admin) prepare(app *App) error {
	if app.ID == "" {
		app.ID = registry.NewID()
	}
	if app.Managed {
		app.Created = a.now().Truncate(time.Second).UTC()
		app.Unused = app.Door == registry.DoorRegistration
	}
	switch {
	case app.Managed && a.opt.Registry == nil:
		return refuse(Invalid, "there is no registry for managed apps; with Redis, set registry to postgres://...")
	case needsSecret(&app.App):
		if err := a.setSecret(app, app.Secret, 0); err != nil {
			return err
		}
	case app.Secret != "":
		return refuseField(Invalid, "app_secret", "an app that is public or has keys has no secret; leave out one or the other")
	}
	if app.Managed && app.Door != "" {
		// The app's owner is adding it, so all its settings are theirs.
		keepOperatorSettings(&app.App, &registry.App{})
	}
	return a.check(app, &registry.App{})
}

// freeID makes sure that no app has a chosen id, and that nothing is left of an
// earlier app that had it and was deleted by hand.
func (a *Admin) freeID(ctx context.Context, app *registry.App) error {
	other, err := a.App(ctx, app.ID)
	if err == nil {
		return idTaken(&other.App)
	}
	if !refusedAs(err, NotFound) {
		return err
	}
	if _, err := a.issuer(ctx); err != nil {
		return nil // Only a command gets here, and it has made sure that no server is known to have run.
	}
	revoke := revokeAppIfHolding(app.ID)
	if slices.Contains(app.Grants, registry.GrantClientCredentials) {
		// An earlier app's tokens from this grant left nothing in the store, and would work again.
		revoke = revokeApps(app.ID)
	}
	_, err = a.revokeAfterChange(ctx, 0, revoke)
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
	if err != nil {
		return err
	}
	if err := is.List().Sync(ctx); err != nil {
		return err
	}
	if is.List().Revoked(&token.Claims{AppID: id}) {
		return refuseField(Conflict, "app_id", "%q is the id of an app that was revoked", id)
	}
	return nil
}

func idTaken(by *registry.App) error {
	return refuseField(Conflict, "app_id", "%q is the id of the app %q already; choose another", by.ID, by.Name)
}

// checkCaps refuses a self-registered app for which there is no room. It runs while
// nobody else can write, so the caps hold on any number of replicas.
func checkCaps(app *registry.App, count counter) error {
	switch {
	case count == nil:
		return nil // The apps file has no caps.
	case app.Door == registry.DoorPortal:
		owned, err := count(sqlregistry.Filter{Owner: app.Owner, Door: app.Door})
		if err != nil {
			return err
		}
		if owned >= MaxPerOwner {
			return refuse(Full, "one user can have %d apps; delete one first", MaxPerOwner)
		}
	case app.Unused:
		// The time lies ahead, so that the filter matches every unused app.
		unused, err := count(sqlregistry.Filter{UnusedBy: app.Created.Add(unusedLifetime)})
		if err != nil {
			return err
		}
		if unused >= MaxUnused {
			return refuse(Full, "%d registered apps have not been used yet, which is the limit; try again later", MaxUnused)
		}
	}
	return nil
}
