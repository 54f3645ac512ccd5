package admin

import (
	"context"
	"log/slog"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// Remove disables an app, revokes what it holds, and only then deletes it, so
// that no later app with its id inherits anything. Of a note that does not block
// its document app, it deletes the note and revokes nothing.
func (a *Admin) Remove(ctx context.Context, ref Ref) (*App, error) {
	ctx = a.lasting(ctx)
	app, err := a.App(ctx, ref.ID) // a document app with no note cannot be removed
	switch {
	case err != nil:
		return nil, err
	case app.Door != registry.DoorDocuments || app.Disabled:
		return a.remove(ctx, ref, a.revokeDisabled(&app.App))
	case ref.Version != "" && ref.Version != app.Version():
		return nil, errChanged
	}
	return a.deleteEntry(ctx, app, func(now *registry.App) error {
		if (&App{App: *now}).Version() != app.Version() { // it may have become a block
			return errChanged
		}
		return nil
	})
}

// RemoveAsOwner is [Admin.Remove] for the owner of an app that registered itself.
// Strangers can add and remove such apps at will, so one that holds no grant
// leaves nothing on the revocation list.
func (a *Admin) RemoveAsOwner(ctx context.Context, id string) error {
	_, err := a.remove(a.lasting(ctx), Ref{ID: id}, revokeAppIfHolding(id))
	return err
}

func (a *Admin) remove(ctx context.Context, ref Ref, revoke revocation) (*App, error) {
	app, err := a.edit(ctx, ref, func(app *App) error {
		app.Disabled = true
		return nil
	})
	if err != nil {
		return nil, err
	}
	a.auditChange(ctx, app)
	app.Revoked, err = a.withdraw(ctx, a.opt.Settle, revoke)
	if err != nil {
		return app, err
	}
	return a.deleteEntry(ctx, app, func(now *registry.App) error {
		if !now.Disabled {
			return refuse(Conflict, "the app was enabled again while it was being removed, and stays")
		}
		return nil
	})
}

// deleteEntry deletes an app's entry, unless check refuses the entry as it now stands.
func (a *Admin) deleteEntry(ctx context.Context, app *App, check func(now *registry.App) error) (*App, error) {
	err := a.write(ctx, app.Managed, app.ID, func(now *registry.App, _ counter) (*registry.App, error) {
		if now == nil {
			return nil, nil
		}
		return nil, check(now)
	})
	if err != nil {
		return nil, err
	}
	a.audit(ctx, "app_removed", slog.String("app_id", app.ID))
	return app, nil
}
