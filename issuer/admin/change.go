package admin

import (
	"cmp"
	"context"
	"log/slog"
	"time"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// Update makes the operator's change to an app, and revokes what it holds if that
// disables it. An app that gives up its keys gets a secret. A review stays, but after
// a new name or redirect URI change must set Reviewed anew. For the id of a document
// app, or https://HOST for all on a host, Update keeps a note that it is disabled or
// reviewed. A change that could not take effect is refused.
//
// change may be called several times. It may replace the app's slices and maps,
// but not alter them. Its error is returned as it is.
func (a *Admin) Update(ctx context.Context, ref Ref, change func(*registry.App) error) (*App, error) {
	ctx = a.lasting(ctx)
	notes := a.newNoteEditor(ctx, ref.ID)
	var revokes bool
	app, err := a.edit(ctx, ref, func(app *App) error {
		old, stated := app.App, cleared(app.App)
		if err := cmp.Or(change(&app.App), change(&stated), keepsIdentity(&app.App, &old)); err != nil {
			return err
		}
		app.Name = tidyName(app.Name)
		if !app.LooksLike(&old) {
			app.Reviewed = stated.Reviewed
		}
		app.Unused = app.Unused && !app.Reviewed
		takeOverSettings(&app.App, &stated)
		revokes = stated.Disabled // saying it again finishes a revocation that was interrupted
		if app.Door == registry.DoorDocuments {
			if err := notes.complete(&app.App, &old, &stated); err != nil {
				return err
			}
		}
		return a.complete(app, &old)
	})
	if err != nil {
		return nil, err
	}
	a.auditChange(ctx, app)
	if revokes {
		app.Revoked, err = a.withdraw(ctx, a.opt.Settle, a.revokeDisabled(&app.App))
	}
	return app, err
}

// cleared returns an app on which a change shows the values that it states, even
// those that the app has already.
func cleared(app registry.App) registry.App {
	app.Disabled, app.Reviewed = false, false
	for _, setting := range sharedSettings {
		setting.copy(&app, &registry.App{})
	}
	if app.Door == registry.DoorDocuments {
		app.Name = ""
		setDetails(&app, &registry.App{})
	}
	return app
}

// complete gives a changed app the credentials that it needs, and checks it.
func (a *Admin) complete(app *App, old *registry.App) error {
	if app.HasKeys() {
		app.DropSecrets()
	} else if needsSecret(&app.App) && app.SecretHash == "" {
		app.Secret, _ = a.setSecret(&app.App, "", 0)
	}
	if err := a.check(app, old); err != nil {
		return err
	}
	return a.checkPolicy(&app.App, old)
}

func (a *Admin) auditChange(ctx context.Context, app *App) {
	a.audit(ctx, "app_changed", slog.String("app_id", app.ID), slog.Bool("disabled", app.Disabled), slog.Bool("reviewed", app.Reviewed))
}

func keepsIdentity(app, old *registry.App) error {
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

// RotateSecret gives an app the secret, or a random one in place of "". The old
// one goes on working for the overlap.
func (a *Admin) RotateSecret(ctx context.Context, ref Ref, secret string, overlap time.Duration) (*App, error) {
	ctx = a.lasting(ctx)
	if err := (registry.Range{Max: 365 * 24 * time.Hour}).Check(overlap); err != nil {
		return nil, refuseField(Invalid, "overlap", "%v", err)
	}
	app, err := a.edit(ctx, ref, func(app *App) (err error) {
		if !needsSecret(&app.App) {
			return refuse(Conflict, "the app %q is public or has keys, and has no secret", app.Name)
		}
		app.Secret, err = a.setSecret(&app.App, secret, overlap)
		return err
	})
	if err == nil {
		a.audit(ctx, "app_secret_replaced", slog.String("app_id", app.ID), slog.String("overlap", registry.Duration(overlap).String()))
	}
	return app, err
}

var errChanged = refuse(Changed, "the app has changed since it was read; read it again")

// edit changes an app wherever it is kept.
func (a *Admin) edit(ctx context.Context, ref Ref, change func(*App) error) (*App, error) {
	found, err := a.App(ctx, ref.ID)
	var blank *registry.App
	if isNotFound(err) {
		if blank = blankNote(ref.ID); blank != nil {
			found, err = &App{App: *blank, Managed: a.opt.Registry != nil}, nil
		}
	}
	switch {
	case err != nil:
		return nil, err
	case !found.Managed && a.opt.Folder == nil:
		return nil, errInFile
	}
	var app *App
	apply := func(old *registry.App, _ counter) (*registry.App, error) {
		if old = cmp.Or(old, blank); old == nil {
			return nil, notFound(ref.ID)
		}
		app = &App{App: *old, Managed: found.Managed}
		if ref.Version != "" && ref.Version != app.Version() {
			return nil, errChanged
		}
		return &app.App, change(app)
	}
	// A trial first, so that a change that is refused adds no key.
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
