package admin

import (
	"cmp"
	"context"
	"log/slog"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// Update changes an app, and revokes what it holds if that disables it. An app
// that gives up its keys gets a secret. A new name or redirect URI ends a review,
// unless change sets Reviewed anew. For the id of a document app, or https://HOST
// for all on a host, Update keeps a note that it is disabled or reviewed.
//
// change may be called several times. It may replace the app's slices and maps,
// but not alter them. Its error is returned as it is.
func (a *Admin) Update(ctx context.Context, ref Ref, change func(*registry.App) error) (*App, error) {
	ctx = a.lasting(ctx)
	var revokes bool
	app, err := a.edit(ctx, ref, func(app *App) (err error) {
		// On a copy with both switches off, change shows which of them it sets.
		old, asked := app.App, app.App
		asked.Disabled, asked.Reviewed = false, false
		if err := cmp.Or(change(&app.App), change(&asked)); err != nil {
			return err
		}
		if app.HasKeys() {
			app.DropSecrets()
		} else if needsSecret(&app.App) && app.SecretHash == "" {
			app.Secret, _ = a.setSecret(&app.App, "", 0)
		}
		if err := cmp.Or(keepsIdentity(&app.App, &old), a.check(&app.App, &old)); err != nil {
			return err
		}
		if !app.LooksLike(&old) {
			app.Reviewed = asked.Reviewed
		}
		app.Unused = app.Unused && !app.Reviewed
		revokes = asked.Disabled // saying it again finishes a revocation that was interrupted
		return nil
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
	case app.Door != registry.DoorDocuments:
		return nil
	}
	note := App{App: registry.App{
		ID: app.ID, Name: app.Name, Public: app.Public, Door: app.Door, Created: app.Created,
		Owner: app.Owner, RedirectURIs: app.RedirectURIs, Disabled: app.Disabled, Reviewed: app.Reviewed,
	}}
	if note.Version() != (&App{App: *app}).Version() {
		return refuse(Invalid, "this app is what its document says; here it can only be disabled or reviewed")
	}
	if app.Reviewed && app.ID == issuer.HostID(app.ID) {
		return refuseField(Invalid, "reviewed", "a host cannot be reviewed, only each app on it")
	}
	if app.Reviewed && len(app.RedirectURIs) == 0 {
		return refuseField(Invalid, "redirect_uris", "a document can change, so give the name and the redirect URIs that were reviewed")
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
