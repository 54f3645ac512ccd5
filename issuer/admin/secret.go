package admin

import (
	"context"
	"log/slog"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// overlapRange bounds how long an old secret may go on working.
var overlapRange = registry.Range{Max: 365 * 24 * time.Hour}

// RotateSecret gives an app a new secret, which is a random one if secret is empty.
// The old one goes on working for the overlap. If a secret ends at once and that cannot be
// announced, the call still succeeds, so that the new secret is not lost, and sets [App].Unannounced.
func (a *Admin) RotateSecret(ctx context.Context, ref Ref, secret string, overlap time.Duration) (*App, error) {
	ctx = a.detach(ctx)
	if err := overlapRange.Check(overlap); err != nil {
		return nil, refuseField(Invalid, "overlap", "%v", err)
	}
	var endsSecret bool
	app, err := a.edit(ctx, ref, func(app *App) error {
		if !needsSecret(&app.App) {
			return refuse(Conflict, "the app %q is public or has keys, and has no secret", app.Name)
		}
		endsSecret = overlap == 0 || a.now().Before(app.OldSecretUntil)
		return a.setSecret(app, secret, overlap)
	})
	if err != nil {
		return nil, err
	}
	attrs := []slog.Attr{slog.String("app_id", app.ID), slog.String("overlap", registry.Duration(overlap).String())}
	if endsSecret && app.Managed {
		app.Unannounced = a.announceEndedSecret(ctx, app.ID)
	}
	if app.Unannounced != nil {
		attrs = append(attrs, slog.String("unannounced", app.Unannounced.Error()))
	}
	a.audit(ctx, "app_secret_replaced", attrs...)
	return app, nil
}

// announceEndedSecret reaches the replicas that have lost the SQL registry. It adds to the revocation list, so
// nothing that an anonymous registration can do may lead here.
func (a *Admin) announceEndedSecret(ctx context.Context, id string) error {
	_, err := a.revokeAfterChange(ctx, 0, func(ctx context.Context, is *issuer.Issuer, _ func(int)) (int, error) {
		return 0, is.AnnounceEndedSecret(ctx, id)
	})
	return err
}

func needsSecret(app *registry.App) bool { return !app.Public && !app.HasKeys() }

// setSecret gives an app a secret, which is a random one if secret is empty. It leaves
// the secret in app.Secret, for the caller to show once.
func (a *Admin) setSecret(app *App, secret string, overlap time.Duration) error {
	if secret == "" {
		secret = registry.NewSecret()
	}
	if err := registry.ValidSecret(secret); err != nil {
		return refuseField(Invalid, "app_secret", "%v", err)
	}
	if registry.HashSecret(secret) == app.SecretHash {
		return refuseField(Invalid, "app_secret", "that is the app's secret already; give a new one")
	}
	app.RotateSecret(secret, a.now(), overlap)
	app.Secret = secret
	return nil
}
