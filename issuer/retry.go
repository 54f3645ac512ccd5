package issuer

import (
	"context"
	"time"

	"github.com/tokenmint/tokenmint/issuer/internal/attempt"
	"github.com/tokenmint/tokenmint/issuer/token"
)

// A request can fail on our side after the store has spent its token, and the app will then
// send that token again. Such a retry must succeed, while a replay must end the grant. So a
// request that fails rolls its attempt back, and a request that finds its token spent first
// waits to see whether that happens. Package attempt has the bookkeeping.

// spend uses a code or refresh token, and calls issue if the store accepts it. After an
// error from either, the same token can be sent again to any replica.
func (is *Issuer) spend(ctx context.Context, now time.Time, spend Spend, issue func(*Grant) error) (Outcome, Grant, error) {
	// The list overrules the store, where a failover may have brought an ended grant back.
	if is.list.Revoked(&token.Claims{GrantID: spend.ID.String()}) {
		return Ended, Grant{}, nil
	}
	ours := is.attempts.Begin()
	defer is.attempts.End(ours)
	spend.Attempts = []uint64{ours}
	decider := is.attempts.Decider()
	defer decider.Leave()

	outcome, g, err := is.store.Spend(ctx, now, spend)

	// Only the token just before the current one can be a retry.
	for err == nil && outcome == Replayed && spend.Generation+1 == g.Generation {
		earlier, waitErr := decider.Await(g.Attempt)
		switch {
		case waitErr != nil, earlier == attempt.Delivered:
			return Replayed, g, waitErr
		case earlier == attempt.Undelivered && spend.Lapsed:
			return Unknown, g, nil // It is no theft, but the code has expired meanwhile.
		case earlier == attempt.Undelivered:
			spend.Attempts = []uint64{ours, g.Attempt, attempt.RolledBack(g.Attempt)}
		}
		// This goes on when the client hangs up, which must not keep a replay from being noticed.
		outcome, g, err = is.store.Spend(context.WithoutCancel(ctx), now, spend)
	}

	if err == nil && outcome == Accepted {
		hungUp := ctx.Err()
		err = issue(&g)
		if hungUp != nil {
			err = hungUp // The reply cannot arrive.
		}
	}
	worksOnce := !spend.Reusable || spend.Generation == 0
	if err != nil && worksOnce {
		is.rollBack(spend)
	}
	return outcome, g, err
}

// rollBack tells the store in the background that a spend was not delivered. It does so with
// another spend, which can only take the place of the first or of those that the first could replace.
func (is *Issuer) rollBack(spend Spend) {
	ours := spend.Attempts[0]
	spend.Attempts = append([]uint64{attempt.RolledBack(ours)}, spend.Attempts...)

	// These rule out the other two ways to be accepted: a first use, and the grace period.
	spend.Lapsed = true
	spend.Grace = 0

	// These would keep the request in memory.
	spend.Scope.All = nil
	spend.Resources.All = nil

	is.attempts.RollBack(ours, func(ctx context.Context) error {
		_, _, err := is.store.Spend(ctx, is.now(), spend)
		return err
	})
}
