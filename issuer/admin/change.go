package admin

import (
	"context"
	"log/slog"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// Update makes the operator's change to an app, and revokes what the app holds if the
// change disables it. A change that could not take effect is refused.
//
// An app that gives up its keys gets a secret. A review stays, except that a change to
// the name or the redirect URIs ends it unless change also sets Reviewed. For the id of
// a document app, or https://HOST for all those on a host, Update stores an override,
// which says that the app is disabled or reviewed.
//
// change may be called several times. It may replace the app's slices and maps,
// but not alter them. Its error is returned as it is.
func (a *Admin) Update(ctx context.Context, ref Ref, change func(*registry.App) error) (*App, error) {
	ctx = a.detach(ctx)
	overrides := a.newOverrideEditor(ctx, ref.ID)
	var disables bool
	app, err := a.edit(ctx, ref, func(app *App) error {
		old := app.App
		if err := change(&app.App); err != nil {
			return err
		}
		stated, err := statedBy(change, old)
		if err != nil {
			return err
		}
		if err := checkSameIdentity(&app.App, &old); err != nil {
			return err
		}
		app.Name = tidyName(app.Name)
		if !app.LooksLike(&old) {
			app.Reviewed = stated.Reviewed
		}
		if app.Reviewed {
			app.Unused = false // An app that was reviewed does not expire.
		}
		takeOverSettings(&app.App, stated)
		disables = stated.Disabled // Disabling an app again finishes a revocation that was interrupted.
		if app.Door == registry.DoorDocuments {
			if err := overrides.complete(&app.App, &old, stated); err != nil {
				return err
			}
		}
		return a.complete(app, &old)
	})
	if err != nil {
		return nil, err
	}
	a.auditChange(ctx, app)
	if disables {
		app.Revoked, err = a.revokeAfterChange(ctx, a.opt.Settle, a.revokeDisabled(&app.App))
	}
	return app, err
}

// statedBy finds the values that change sets, even those that the app has already. It
// clears the fields where that matters, and returns the app as change then leaves it.
func statedBy(change func(*registry.App) error, app registry.App) (*registry.App, error) {
	app.Disabled = false
	app.Reviewed = false
	for _, setting := range sharedSettings {
		setting.copy(&app, &registry.App{})
	}
	if app.Door == registry.DoorDocuments {
		app.Name = ""
		copyReviewDetails(&app, &registry.App{})
	}
	return &app, change(&app)
}

// complete gives a changed app the credentials that it needs, and checks it.
func (a *Admin) complete(app *App, old *registry.App) error {
	if app.HasKeys() {
		app.DropSecrets()
	} else if needsSecret(&app.App) && app.SecretHash == "" {
		if err := a.setSecret(app, "", 0); err != nil {
			return err
		}
	}
	if err := a.check(app, old); err != nil {
		return err
	}
	return a.checkPolicy(&app.App, old)
}

func (a *Admin) auditChange(ctx context.Context, app *App) {
	a.audit(ctx, "app_changed", slog.String("app_id", app.ID), slog.Bool("disabled", app.Disabled), slog.Bool("reviewed", app.Reviewed))
}

// checkSameIdentity refuses a change to what an app's tokens and grants rest on.
func checkSameIdentity(app, old *registry.App) error {
	switch {
	case app.ID != old.ID:
		return refuseField(Invalid, "app_id", "it cannot be changed")
	case app.Door != old.Door:
		return refuseField(Invalid, "door", "it cannot be changed")
	case app.Public != old.Public:
		return refuseField(Invalid, "public", "it cannot be changed, since the app's grants rest on it; register another app")
	}
	return nil
}
