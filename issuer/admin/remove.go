package admin

import (
	"context"
	"log/slog"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// Remove disables an app, revokes what it holds, and only then deletes it, so that no
// later app with its id inherits anything. For an override that does not block its
// document app, it only deletes the override. A document app itself cannot be removed.
func (a *Admin) Remove(ctx context.Context, ref Ref) (*App, error) {
	ctx = a.detach(ctx)
	app, err := a.App(ctx, ref.ID)
	if err != nil {
		return nil, err
	}
	if app.Door != registry.DoorDocuments || app.Disabled {
		return a.revokeAndDelete(ctx, ref, a.revokeDisabled(&app.App))
	}
	if !ref.allows(app) {
		return nil, errChanged
	}
	return a.deleteEntry(ctx, app, func(current *registry.App) error {
		if !sameEntry(current, &app.App) { // The override may have become a block.
			return errChanged
		}
		return nil
	})
}

// RemoveAsOwner is [Admin.Remove] for the owner of an app that registered itself.
// Anybody can add and remove such apps at will, so one that holds no grant leaves
// nothing on the revocation list.
func (a *Admin) RemoveAsOwner(ctx context.Context, id string) error {
	_, err := a.revokeAndDelete(a.detach(ctx), Ref{ID: id}, revokeAppIfHolding(id))
	return err
}

// revokeAndDelete disables an app, runs the revocation, and deletes the app if it is still disabled.
func (a *Admin) revokeAndDelete(ctx context.Context, ref Ref, revoke revokeFunc) (*App, error) {
	app, err := a.edit(ctx, ref, func(app *App) error {
		app.Disabled = true
		return nil
	})
	if err != nil {
		return nil, err
	}
	a.auditChange(ctx, app)
	app.Revoked, err = a.revokeAfterChange(ctx, a.opt.Settle, revoke)
	if err != nil {
		return app, err
	}
	return a.deleteEntry(ctx, app, func(current *registry.App) error {
		if !current.Disabled {
			return refuse(Conflict, "the app was enabled again while it was being removed, and stays")
		}
		return nil
	})
}

// deleteEntry deletes an app's entry, unless check refuses the entry as it now stands.
func (a *Admin) deleteEntry(ctx context.Context, app *App, check func(current *registry.App) error) (*App, error) {
	err := a.write(ctx, app.Managed, app.ID, func(current *registry.App, _ counter) (*registry.App, error) {
		if current == nil {
			return nil, nil
		}
		return nil, check(current)
	})
	if err != nil {
		return nil, err
	}
	a.audit(ctx, "app_removed", slog.String("app_id", app.ID))
	return app, nil
}
