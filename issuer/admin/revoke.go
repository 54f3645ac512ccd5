package admin

import (
	"context"
	"log/slog"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// Subjects returns the sub claims that may be meant by a user's name or sub.
func (a *Admin) Subjects(ctx context.Context, name string) ([]string, error) {
	is, err := a.issuer(ctx)
	if err != nil {
		return nil, err
	}
	users := is.Config().Users
	if u := users.ByName(name); u != nil {
		return []string{u.ID}, nil
	}
	if users.ByKey(registry.KeyOf(name)) != nil {
		return []string{name}, nil
	}
	var outsideErr error
	if a.opt.Outside != nil {
		var subjects []string
		subjects, outsideErr = a.opt.Outside(name)
		if len(subjects) > 0 {
			return subjects, nil
		}
	}
	// The user may be gone by now, and still hold tokens.
	if found, err := is.HasGrants(ctx, name); err != nil || found {
		return []string{name}, err
	}
	if outsideErr != nil {
		return nil, outsideErr
	}
	return nil, refuseField(NotFound, "user", "no user is called %.200q; for an outside user, give the user or sub claim of a token", name)
}

// Revoke ends the grants and pending codes of a user, of an app, or of a user to an
// app, with their access tokens. For a user alone it also ends their sign-ins. It
// returns the number of grants that were ended.
func (a *Admin) Revoke(ctx context.Context, user, app string) (n int, err error) {
	ctx = a.detach(ctx)
	if user == "" && app == "" {
		return 0, refuse(Invalid, "name a user or an app")
	}
	// Any other error is passed over, since an outage of the SQL registry must not stop a revocation.
	entry, err := a.App(ctx, app)
	unknownApp := app != "" && refusedAs(err, NotFound) && blankOverride(app) == nil
	isCommand := a.opt.Folder != nil

	var revoke revokeFunc
	switch {
	case user != "":
		subjects, err := a.Subjects(ctx, user)
		if err != nil {
			return 0, err
		}
		revoke = revokeSubjects(subjects, app)
	case isHostID(app) && (entry == nil || entry.Door == registry.DoorDocuments):
		revoke = a.revokeHost(app)
	case unknownApp && !isCommand:
		// An app that was deleted by hand may still hold tokens. Only a command takes
		// that on trust, and leaves a cut-off for an id of which the store has nothing.
		revoke = revokeAppIfHolding(app)
	default:
		revoke = revokeApps(app)
	}

	n, err = a.run(ctx, 0, revoke)
	if err != nil {
		return n, err
	}
	if unknownApp && n == 0 {
		if isCommand {
			return 0, refuseField(NotFound, "app", "no app has the id %.200q now, so that helped only if one had it earlier", app)
		}
		return 0, refuseField(NotFound, "app", "no app has the id %.200q", app)
	}
	a.audit(ctx, "grants_revoked", slog.String("user", user), slog.String("app_id", app), slog.Int("grants", n))
	return n, nil
}
