package admin

// This file carries out revocations. A revokeFunc is one pass over the store, and the
// functions that are named revokeX build one. Admin.run makes the pass, and may repeat
// it once the other servers have seen the change that called for it.
//
// A cut-off is an entry of the revocation list that covers all of an app's access tokens
// from before a time.

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/internal/uri"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// revokeFunc is one pass over the store. It returns the number of grants that it ended,
// even if it fails.
type revokeFunc func(ctx context.Context, is *issuer.Issuer, progress func(int)) (int, error)

// revokeSubjects revokes what the subjects have granted to an app or, if app is empty, all that they hold.
func revokeSubjects(subjects []string, app string) revokeFunc {
	return func(ctx context.Context, is *issuer.Issuer, progress func(int)) (total int, err error) {
		for _, subject := range subjects {
			var n int
			if app == "" {
				n, err = is.RevokeUser(ctx, subject, progress)
			} else {
				n, err = is.RevokeGrants(ctx, subject, app)
			}
			total += n
			if err != nil {
				return total, err
			}
		}
		return total, nil
	}
}

// revokeApps ends the apps' grants, and leaves a cut-off for each app, whether or not it holds anything.
func revokeApps(ids ...string) revokeFunc {
	return func(ctx context.Context, is *issuer.Issuer, progress func(int)) (total int, err error) {
		for _, id := range ids {
			n, err := is.RevokeApp(ctx, id, func(n int) { progress(total + n) })
			total += n
			if err != nil {
				return total, err
			}
		}
		// A cut-off covers the rest of its second. Wait for the next one, so that
		// whatever is issued after we return is good.
		now := is.Now()
		nextSecond := now.Truncate(time.Second).Add(time.Second)
		return total, pause(ctx, nextSecond.Sub(now))
	}
}

// revokeAppIfHolding is revokeApps, except that it leaves no cut-off for an app with no grants.
func revokeAppIfHolding(id string) revokeFunc {
	return func(ctx context.Context, is *issuer.Issuer, progress func(int)) (int, error) {
		holders, err := is.AppsWithGrants(ctx, id)
		if err != nil || len(holders) == 0 {
			return 0, err
		}
		return revokeApps(id)(ctx, is, progress)
	}
}

// revokeHost revokes every document app on a host. The host's own cut-off stands
// for the apps that hold nothing yet.
func (a *Admin) revokeHost(host string) revokeFunc {
	return func(ctx context.Context, is *issuer.Issuer, progress func(int)) (int, error) {
		holders, err := is.AppsWithGrants(ctx, "")
		if err != nil {
			return 0, err
		}
		ids := []string{host}
		for id := range holders {
			if uri.HostID(id) != host {
				continue
			}
			// The operator may have given an ordinary app a URL as its id. That one is spared.
			if app, _ := a.App(ctx, id); app == nil || app.Door == registry.DoorDocuments {
				ids = append(ids, id)
			}
		}
		return revokeApps(ids...)(ctx, is, progress)
	}
}

// revokeDisabled is the revocation for an app or a host that the operator has
// disabled. It always leaves a cut-off, since that is all that a replica which
// has lost the SQL registry gets to see.
func (a *Admin) revokeDisabled(app *registry.App) revokeFunc {
	if app.Door == registry.DoorDocuments && isHostID(app.ID) {
		return a.revokeHost(app.ID)
	}
	return revokeApps(app.ID)
}

// revokeAfterChange runs the revocation that a change to an app or a user calls for. If no
// server has ever run, nothing was issued, so it succeeds at once.
func (a *Admin) revokeAfterChange(ctx context.Context, settle time.Duration, revoke revokeFunc) (int, error) {
	n, err := a.run(ctx, settle, revoke)
	if errors.Is(err, ErrNeverServed) {
		return 0, nil
	}
	return n, err
}

// run carries out a revocation, and returns the number of grants that it ended. If settle is
// positive, it makes a second pass after that long, to catch what servers issued from their
// old copy of an app or a user. Its error is [ErrNeverServed] or [ErrIncomplete].
func (a *Admin) run(ctx context.Context, settle time.Duration, revoke revokeFunc) (total int, err error) {
	began := time.Now()
	is, err := a.issuer(ctx)
	if errors.Is(err, ErrNeverServed) {
		return 0, err
	}
	if err != nil {
		return 0, incomplete(err)
	}
	// Large files take a busy server longer to read than they just took us.
	const busyFactor = 3
	settled := time.Now().Add(settle + busyFactor*time.Since(began))

	pass := func() error {
		n, err := revoke(ctx, is, func(n int) {
			if a.opt.Progress != nil {
				a.opt.Progress(total + n)
			}
		})
		total += n
		return err
	}
	if err := pass(); err != nil {
		return total, incomplete(err)
	}
	if settle > 0 {
		if err := pause(ctx, time.Until(settled)); err != nil {
			return total, incomplete(err)
		}
		if err := pass(); err != nil {
			return total, incomplete(err)
		}
	}
	if a.opt.Folder != nil {
		if err := a.opt.Folder.Confirm(ctx); err != nil {
			return total, incomplete(err)
		}
	}
	return total, nil
}

func incomplete(cause error) error { return fmt.Errorf("%w: %w", ErrIncomplete, cause) }
