package sqlitestore

import (
	"context"
	"database/sql"
	"errors"
	"slices"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/revocation"
)

const (
	grantColumns = `id, user, app, subject, scope, resources, profile, stamp, auth_time,
		generation, attempt, created, spent, expires, access_expires, ended`
	selectGrants = `SELECT n, ` + grantColumns + ` FROM grants `

	// insertGrant takes a grantRow, and leaves alone a grant that exists.
	insertGrant = `INSERT INTO grants (` + grantColumns + `, keep_until)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO NOTHING`
)

// grantRow returns the arguments of insertGrant.
func grantRow(g *issuer.Grant) []any {
	return []any{
		g.ID[:], g.User[:], g.App, g.Subject, g.Scope, g.Resources, g.Profile, g.Stamp[:], g.AuthTime,
		int64(g.Generation), int64(g.Attempt), g.Created, g.Spent, g.Expires, g.AccessExpires, g.Ended, g.KeepUntil(),
	}
}

// grants runs a query that begins with selectGrants. It also returns the last row's number, which is the column n.
func (s *statements) grants(ctx context.Context, text string, args ...any) (found []issuer.Grant, lastRow int64, err error) {
	err = s.each(ctx, func(rows *sql.Rows) error {
		var g issuer.Grant
		var id, user, stamp sql.RawBytes
		var attempt int64
		err := rows.Scan(&lastRow, &id, &user, &g.App, &g.Subject, &g.Scope, &g.Resources, &g.Profile, &stamp, &g.AuthTime,
			&g.Generation, &attempt, &g.Created, &g.Spent, &g.Expires, &g.AccessExpires, &g.Ended)
		if err != nil {
			return err
		}
		if len(id) != len(g.ID) || len(user) != len(g.User) || len(stamp) != len(g.Stamp) {
			return errors.New("a grant's row is damaged; restore the database from a backup")
		}
		g.ID = issuer.GrantID(id)
		g.User = registry.UserKey(user)
		g.Stamp = issuer.Stamp(stamp)
		g.Attempt = uint64(attempt)
		found = append(found, g)
		return nil
	}, text, args...)
	return found, lastRow, err
}

// noRow is the row number of a grant that was not found.
const noRow = 0

// grant returns a grant and its row's number. That is noRow if the grant is missing, expired or another user's.
func (s *statements) grant(ctx context.Context, now time.Time, ref issuer.GrantRef) (issuer.Grant, int64, error) {
	found, row, err := s.grants(ctx, selectGrants+`WHERE id = ?`, ref.ID[:])
	if err != nil || len(found) == 0 {
		return issuer.Grant{}, noRow, err
	}
	g := found[0]
	if g.User != ref.User || g.KeepUntil() <= now.UnixMilli() {
		return issuer.Grant{}, noRow, nil
	}
	return g, row, nil
}

// OpenGrant implements [issuer.Store].
func (s *Store) OpenGrant(ctx context.Context, now time.Time, g issuer.Grant, by issuer.SignIn) (bool, error) {
	return s.OpenAnswered(ctx, now, g, by, issuer.Answer{User: g.User, App: g.App})
}

// OpenAnswered implements [issuer.AnswerStore]. It opens a grant and records the user's decision in one step.
func (s *Store) OpenAnswered(ctx context.Context, now time.Time, g issuer.Grant, by issuer.SignIn, decision issuer.Answer) (bool, error) {
	decision = cloneDecision(decision)
	var signInEnded bool
	err := s.writer.do(ctx, func(tx *statements) (err error) {
		signInEnded, err = tx.signInEnded(context.Background(), by)
		if err != nil || signInEnded {
			return err
		}
		if err := tx.exec(insertGrant, grantRow(&g)...); err != nil {
			return err
		}
		if err := tx.recordDecision(now, &decision); err != nil {
			return err
		}
		return tx.exec(`DELETE FROM grants WHERE n IN (SELECT n FROM grants WHERE keep_until <= ? LIMIT +?)`, now.UnixMilli(), sweepSize)
	})
	if err != nil {
		return false, err
	}
	return !signInEnded, nil
}

// Spend implements [issuer.Store] by running [issuer.Grant.Spend] inside a transaction.
func (s *Store) Spend(ctx context.Context, now time.Time, spend issuer.Spend) (issuer.Outcome, issuer.Grant, error) {
	spend.Attempts = slices.Clone(spend.Attempts) // The job may outlast this call.
	outcome := issuer.Unknown
	var g issuer.Grant
	err := s.writer.do(ctx, func(tx *statements) (err error) {
		var row int64
		g, row, err = tx.grant(context.Background(), now, spend.GrantRef)
		if err != nil || row == noRow {
			return err
		}
		outcome = g.Spend(now, spend)
		if outcome != issuer.Accepted {
			return nil
		}
		return tx.exec(`UPDATE grants SET generation = ?, attempt = ?, created = ?, spent = ?, expires = ?,
			access_expires = ?, keep_until = ? WHERE n = ?`,
			g.Generation, int64(g.Attempt), g.Created, g.Spent, g.Expires, g.AccessExpires, g.KeepUntil(), row)
	})
	if err != nil {
		return issuer.Unknown, issuer.Grant{}, err
	}
	return outcome, g, nil
}

// Grant implements [issuer.Store].
func (s *Store) Grant(ctx context.Context, now time.Time, ref issuer.GrantRef) (g issuer.Grant, found bool, err error) {
	var row int64
	err = s.read(ctx, func(ctx context.Context) (err error) {
		g, row, err = s.reader.grant(ctx, now, ref)
		return err
	})
	return g, row != noRow, err
}

// EndGrants implements [issuer.Store]. A grant is listed and deleted in
// one transaction, so this store never needs to set the ended flag.
func (s *Store) EndGrants(ctx context.Context, now time.Time, refs []issuer.GrantRef, list bool) error {
	refs = slices.Clone(refs) // A job may outlast this call.
	for page := range slices.Chunk(refs, pageSize) {
		if err := s.writer.do(ctx, func(tx *statements) error { return tx.endGrants(now, page, list) }); err != nil {
			return err
		}
	}
	return nil
}

// endGrants deletes grants. With list set, it revokes those of their access tokens that may still be accepted.
func (s *statements) endGrants(now time.Time, refs []issuer.GrantRef, list bool) error {
	var entries []revocation.Entry
	for _, ref := range refs {
		g, row, err := s.grant(context.Background(), now, ref)
		if err != nil {
			return err
		}
		if row == noRow {
			continue
		}
		if err := s.exec(`DELETE FROM grants WHERE n = ?`, row); err != nil {
			return err
		}
		if entry, live := g.Revocation(now); live && list {
			entries = append(entries, entry)
		}
	}
	return s.revoke(now, entries)
}
