package admin

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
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
	var subjects []string
	unknown := refuseField(NotFound, "user", "no user is called %.200q; for an outside user, give the user or sub claim of a token", name)
	if a.opt.Outside != nil {
		if subjects, err = a.opt.Outside(name); err != nil {
			unknown = err
		}
	}
	if len(subjects) > 0 {
		return subjects, nil
	}
	// The user may be gone by now, and still hold tokens.
	if found, err := is.HasGrants(ctx, name); err != nil || found {
		return []string{name}, err
	}
	return nil, unknown
}

// Revoke ends the grants and pending codes of a user, of an app, or of the one
// to the other, with their access tokens. For a user alone it also ends their
// sign-ins. It returns the number of grants that were ended.
func (a *Admin) Revoke(ctx context.Context, user, app string) (n int, err error) {
	ctx = a.lasting(ctx)
	if user == "" && app == "" {
		return 0, refuse(Invalid, "name a user or an app")
	}
	entry, err := a.App(ctx, app) // an outage of the registry must not stop a revocation
	unknown := app != "" && isNotFound(err) && blankNote(app) == nil
	work := revokeApps(app)
	switch {
	case user != "":
		subjects, err := a.Subjects(ctx, user)
		if err != nil {
			return 0, err
		}
		work = revokeSubjects(subjects, app)
	case app == issuer.HostID(app) && (entry == nil || entry.Door == registry.DoorDocuments):
		work = a.revokeHost(app)
	case unknown && a.opt.Folder == nil:
		// An app that was deleted by hand may still hold tokens. Only a command
		// takes it on trust, and lists an id for which the store has nothing.
		work = revokeAppIfHolding(app)
	}
	switch n, err = a.sweep(ctx, 0, work); {
	case err != nil:
		return n, err
	case unknown && n == 0 && a.opt.Folder != nil:
		return 0, refuseField(NotFound, "app", "no app has the id %.200q now, so that helped only if one had it earlier", app)
	case unknown && n == 0:
		return 0, refuseField(NotFound, "app", "no app has the id %.200q", app)
	}
	a.audit(ctx, "grants_revoked", slog.String("user", user), slog.String("app_id", app), slog.Int("grants", n))
	return n, nil
}

// revocation is one pass over the store. It returns the number of grants that it ended.
type revocation func(ctx context.Context, is *issuer.Issuer, progress func(int)) (int, error)

func revokeSubjects(subjects []string, app string) revocation {
	return func(ctx context.Context, is *issuer.Issuer, progress func(int)) (total int, err error) {
		for _, subject := range subjects {
			var n int
			if app == "" {
				n, err = is.RevokeUser(ctx, subject, progress)
			} else {
				n, err = is.RevokeGrants(ctx, subject, app)
			}
			if total += n; err != nil {
				break
			}
		}
		return total, err
	}
}

// revokeApps leaves a cut-off for each id, whether or not the app holds anything.
func revokeApps(ids ...string) revocation {
	return func(ctx context.Context, is *issuer.Issuer, progress func(int)) (total int, err error) {
		for _, id := range ids {
			n, err := is.RevokeApp(ctx, id, func(n int) { progress(total + n) })
			total += n
			if err != nil {
				return total, err
			}
		}
		// A cut-off covers the rest of its second. Outwait it, so that whatever
		// is issued after we return is good.
		now := is.Now()
		return total, pause(ctx, now.Truncate(time.Second).Add(time.Second).Sub(now))
	}
}

// revokeAppIfHolding adds nothing to the revocation list for an app with no grants.
func revokeAppIfHolding(id string) revocation {
	return func(ctx context.Context, is *issuer.Issuer, progress func(int)) (int, error) {
		if holders, err := is.AppsWithGrants(ctx, id); err != nil || len(holders) == 0 {
			return 0, err
		}
		return revokeApps(id)(ctx, is, progress)
	}
}

// revokeHost revokes every document app on a host. The host's own cut-off stands
// for the apps that hold nothing yet.
func (a *Admin) revokeHost(host string) revocation {
	return func(ctx context.Context, is *issuer.Issuer, progress func(int)) (int, error) {
		holders, err := is.AppsWithGrants(ctx, "")
		if err != nil {
			return 0, err
		}
		ids := []string{host}
		for id := range holders {
			if issuer.HostID(id) != host {
				continue
			}
			if app, _ := a.App(ctx, id); app == nil || app.Door == registry.DoorDocuments { // an operator may give any app such an id
				ids = append(ids, id)
			}
		}
		return revokeApps(ids...)(ctx, is, progress)
	}
}

// revokeDisabled is the revocation for an app or a host that the operator has
// disabled. It always leaves a cut-off, since that is all that a replica which
// has lost the registry gets to see.
func (a *Admin) revokeDisabled(app *registry.App) revocation {
	if app.Door == registry.DoorDocuments && app.ID == issuer.HostID(app.ID) {
		return a.revokeHost(app.ID)
	}
	return revokeApps(app.ID)
}

// withdraw revokes after an entry has changed. Where nothing was ever issued, there is nothing to do.
func (a *Admin) withdraw(ctx context.Context, settle time.Duration, work revocation) (int, error) {
	n, err := a.sweep(ctx, settle, work)
	if errors.Is(err, ErrNeverServed) {
		return 0, nil
	}
	return n, err
}

// sweep revokes. With settle, it does so again after that long, to catch what
// servers issued from their old copy of an app or a user.
func (a *Admin) sweep(ctx context.Context, settle time.Duration, work revocation) (total int, err error) {
	began := time.Now()
	is, err := a.issuer(ctx)
	if errors.Is(err, ErrNeverServed) {
		return 0, err
	}
	// Large files take a busy server longer to read than they just took us.
	settled := time.Now().Add(settle + 3*time.Since(began))
	pass := func() error {
		n, err := work(ctx, is, func(n int) {
			if a.opt.Progress != nil {
				a.opt.Progress(total + n)
			}
		})
		total += n
		return err
	}
	if err == nil {
		err = pass()
	}
	if err == nil && settle > 0 {
		if err = pause(ctx, time.Until(settled)); err == nil {
			err = pass()
		}
	}
	if err == nil && a.opt.Folder != nil {
		err = a.opt.Folder.Confirm(ctx)
	}
	if err != nil {
		return total, fmt.Errorf("%w: %w", ErrIncomplete, err)
	}
	return total, nil
}
