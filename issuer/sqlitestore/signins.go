package sqlitestore

import (
	"context"
	"database/sql"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

const insertSignOut = `INSERT INTO ended_sign_ins VALUES (?, ?, ?) ON CONFLICT (user, id) DO UPDATE SET ended = max(ended, excluded.ended)`

// EndSignIns implements [issuer.Store].
func (s *Store) EndSignIns(ctx context.Context, now time.Time, user registry.UserKey, id string) error {
	return s.writer.do(ctx, func(tx *statements) error {
		if err := tx.exec(insertSignOut, user[:], id, now.UnixMilli()); err != nil {
			return err
		}
		return tx.exec(`DELETE FROM ended_sign_ins WHERE rowid IN (SELECT rowid FROM ended_sign_ins WHERE ended <= ? LIMIT +?)`,
			now.Add(-issuer.MaxSessionTTL).UnixMilli(), sweepSize)
	})
}

// SignInEnded implements [issuer.Store].
func (s *Store) SignInEnded(ctx context.Context, _ time.Time, signIn issuer.SignIn) (ended bool, err error) {
	err = s.read(ctx, func(ctx context.Context) (err error) {
		ended, err = s.reader.signInEnded(ctx, signIn)
		return err
	})
	return ended, err
}

// signInEnded looks for a row with the sign-in's id, or for one with the empty id that was ended after it started.
func (s *statements) signInEnded(ctx context.Context, signIn issuer.SignIn) (ended bool, err error) {
	err = s.each(ctx, func(rows *sql.Rows) error { return rows.Scan(&ended) },
		`SELECT EXISTS (SELECT 1 FROM ended_sign_ins WHERE user = ? AND id IN (?, '') AND (id != '' OR ended >= ?))`,
		signIn.User[:], signIn.ID, signIn.Started)
	return ended, err
}
