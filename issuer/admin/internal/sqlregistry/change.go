package sqlregistry

import (
	"context"
	"database/sql"
	"errors"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// Edit is given the app with an id, or nil if there is none. It returns the app that is to
// take its place, or nil for none. No other write runs meanwhile, so it must be quick.
type Edit func(old *registry.App, count func(Filter) (int, error)) (*registry.App, error)

// Change applies an edit, whose error it returns as it is. If the copy in memory
// is in use, that has the change on return, unless the database has just failed.
func (r *Registry) Change(ctx context.Context, id string, edit Edit) error {
	if err := r.checkNotLost(); err != nil {
		return err
	}
	var editErr error // This is kept apart, since it is no failure of the database.
	err := r.do(ctx, func(ctx context.Context) error {
		tx, err := r.begin(ctx)
		if err != nil {
			return err
		}
		defer tx.Rollback() //nolint:errcheck // It does nothing after Commit.
		number, err := lockForChange(ctx, tx)
		if err != nil {
			return err
		}
		app, oldRecord, err := readApp(ctx, tx, id)
		if err != nil {
			return err
		}
		app, editErr = edit(app, func(f Filter) (int, error) { return countApps(ctx, tx, f) })
		if editErr != nil || isUnchanged(app, oldRecord) {
			return nil
		}
		if err := writeApp(ctx, tx, id, app); err != nil {
			return err
		}
		if err := logChange(ctx, tx, number, id); err != nil {
			return err
		}
		return tx.Commit()
	})
	if err != nil {
		return err
	}
	if editErr != nil {
		return editErr
	}
	if r.following.Load() {
		_ = r.Sync(ctx) // The change is made, so the caller must go on to record it and to revoke.
	}
	return nil
}

// readApp returns an app and its record. Both are nil if there is no such app.
func readApp(ctx context.Context, tx *sql.Tx, id string) (*registry.App, []byte, error) {
	var data []byte
	err := tx.QueryRowContext(ctx, `SELECT app FROM tokenmint_apps WHERE id = $1`, id).Scan(&data)
	if errors.Is(err, sql.ErrNoRows) {
		return nil, nil, nil
	}
	if err != nil {
		return nil, nil, err
	}
	app, err := decode(id, data)
	return app, data, err
}

func countApps(ctx context.Context, tx *sql.Tx, f Filter) (count int, err error) {
	where, args := f.where()
	err = tx.QueryRowContext(ctx, `SELECT count(*) FROM tokenmint_apps`+where, args...).Scan(&count)
	return count, err
}

func isUnchanged(app *registry.App, oldRecord []byte) bool {
	if app == nil {
		return oldRecord == nil
	}
	return Encode(app) == string(oldRecord)
}

// writeApp replaces the row with an id, or deletes it if app is nil.
func writeApp(ctx context.Context, tx *sql.Tx, id string, app *registry.App) error {
	if _, err := tx.ExecContext(ctx, `DELETE FROM tokenmint_apps WHERE id = $1`, id); err != nil || app == nil {
		return err
	}
	unusedSince := sql.NullInt64{Int64: app.Created.Unix(), Valid: app.Unused}
	_, err := tx.ExecContext(ctx, `INSERT INTO tokenmint_apps VALUES ($1, $2, $3, $4, $5, $6)`,
		id, app.Name, app.Owner, app.Door, unusedSince, Encode(app))
	return err
}
