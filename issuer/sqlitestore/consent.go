package sqlitestore

import (
	"context"
	"database/sql"
	"slices"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/transfer"
)

// Answer implements [issuer.AnswerStore]. It records a user's decision on the consent page.
func (s *Store) Answer(ctx context.Context, now time.Time, decision issuer.Answer) error {
	decision = cloneDecision(decision)
	return s.writer.do(ctx, func(tx *statements) error { return tx.recordDecision(now, &decision) })
}

// cloneDecision copies a decision for a job, which may outlast the call that queued it.
func cloneDecision(decision issuer.Answer) issuer.Answer {
	decision.Approved = slices.Clone(decision.Approved)
	decision.Declined = slices.Clone(decision.Declined)
	return decision
}

// recordDecision adds a row for each declined scope, and deletes the row of each approved one.
func (s *statements) recordDecision(now time.Time, d *issuer.Answer) error {
	if err := s.resolveHash(now.UnixMilli(), d.User, d.App); err != nil {
		return err
	}
	for _, scope := range d.Declined {
		if err := s.exec(`INSERT OR REPLACE INTO declined VALUES (?, ?, ?, ?)`, d.User[:], d.App, scope, d.Until); err != nil {
			return err
		}
	}
	for _, scope := range d.Approved {
		if err := s.exec(`DELETE FROM declined WHERE user = ? AND app = ? AND scope = ?`, d.User[:], d.App, scope); err != nil {
			return err
		}
	}
	if len(d.Declined) == 0 {
		return nil
	}
	return s.sweepDeclined(now)
}

// lastGrant is, for a row of declined, when the last of the user's grants to the app is dropped. It is NULL if there is none.
const lastGrant = `(SELECT max(keep_until) FROM grants INDEXED BY grants_by_user WHERE user = declined.user AND app = declined.app)`

// sweepDeclined looks at a few declined scopes whose time has passed. A scope must be kept as long
// as any of the user's grants to the app, so it gets the time of the last of those, or else is deleted.
func (s *statements) sweepDeclined(now time.Time) error {
	err := s.exec(`DELETE FROM declined_by_hash WHERE rowid IN (SELECT rowid FROM declined_by_hash WHERE until <= ? LIMIT +?)`,
		now.UnixMilli(), sweepSize)
	if err != nil {
		return err
	}
	const expired = `rowid IN (SELECT rowid FROM declined WHERE until <= ?1 ORDER BY until LIMIT +?2)`
	err = s.exec(`UPDATE declined SET until = `+lastGrant+` WHERE `+expired+` AND `+lastGrant+` > ?1`, now.UnixMilli(), sweepSize)
	if err != nil {
		return err
	}
	return s.exec(`DELETE FROM declined WHERE `+expired+` AND coalesce(`+lastGrant+`, 0) <= ?1`, now.UnixMilli(), sweepSize)
}

// Standing implements [issuer.AnswerStore]. It reads a user's consent state for an app.
func (s *Store) Standing(ctx context.Context, now time.Time, by issuer.SignIn, app string) (state issuer.Standing, err error) {
	state.SignInEnded, err = s.SignInEnded(ctx, now, by)
	if err != nil {
		return state, err
	}
	state.Consents, err = s.Consents(ctx, now, by.User, app)
	if err != nil {
		return state, err
	}
	state.Declined, err = s.declinedScopes(ctx, now, by.User, app)
	return state, err
}

// declinedScopes returns, in order, the scopes that a user has declined for an app.
func (s *Store) declinedScopes(ctx context.Context, now time.Time, user registry.UserKey, app string) (scopes []string, err error) {
	scan := func(rows *sql.Rows) error {
		var scope string
		if err := rows.Scan(&scope); err != nil {
			return err
		}
		scopes = append(scopes, scope)
		return nil
	}
	const query = `SELECT scope FROM declined WHERE user = ? AND app = ?
		UNION SELECT scope FROM declined_by_hash WHERE bucket = ? AND hash = ? AND until > ? ORDER BY scope`
	key := transfer.DeclinedKeyOf(user, app)
	err = s.read(ctx, func(ctx context.Context) error {
		return s.reader.each(ctx, scan, query, user[:], app, int64(key.Bucket), key.Hash[:], now.UnixMilli())
	})
	return scopes, err
}

// Consents implements [issuer.Store]. It walks the index backwards, where the first grant of
// each scope and stamp is the one that is kept longest, and jumps over the rest of them.
func (s *Store) Consents(ctx context.Context, now time.Time, user registry.UserKey, app string) (found []issuer.Grant, err error) {
	const previousConsent = selectGrants + `INDEXED BY consents
		WHERE user = ? AND app = ? AND generation > 0 AND NOT ended AND (scope, stamp, keep_until) < (?, ?, 0)
		ORDER BY scope DESC, stamp DESC, keep_until DESC LIMIT 1`
	err = s.read(ctx, func(ctx context.Context) error {
		g := issuer.Grant{Scope: "\xff"} // No text sorts after this byte, so the walk starts at the end.
		for {
			rows, _, err := s.reader.grants(ctx, previousConsent, user[:], app, g.Scope, g.Stamp[:])
			if err != nil || len(rows) == 0 {
				return err
			}
			g = rows[0]
			if g.KeepUntil() > now.UnixMilli() {
				found = append(found, g)
			}
		}
	})
	return found, err
}
