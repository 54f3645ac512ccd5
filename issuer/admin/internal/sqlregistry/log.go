package sqlregistry

// This file keeps the log of changes sound. Replicas see only what the log tells them, and a
// dump that is loaded into existing tables gets round it: psql loads each table whose keys do
// not collide, and skips the others. So the apps may arrive without their log, or the log
// without its counter. The cure for both is to restart the log.

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
)

const (
	// keptChanges is how far behind a replica may fall and still not reload everything.
	keptChanges = 10_000

	// changesPerSkippedCheck spaces out the checks of a long log, which take longer.
	changesPerSkippedCheck = 500
)

// logFaults asks whether the counter is behind the log, and whether a log that
// still has its very first change says nothing of some app.
const logFaults = `SELECT changes < (SELECT max(n) FROM tokenmint_changes),
	CASE WHEN (SELECT min(n) FROM tokenmint_changes) = 0
		THEN EXISTS (SELECT id FROM tokenmint_apps EXCEPT SELECT id FROM tokenmint_changes)
		ELSE false END
	FROM tokenmint_registry`

var (
	errCounterBehind = errors.New("the counter of changes is behind their log, so changes may reach no replica")
	errUnloggedApps  = errors.New("the log of changes lacks some apps, so running replicas may not have them")
)

// CheckLog returns the fault that keeps replicas from following the log, or nil if there is none.
func (r *Registry) CheckLog(ctx context.Context) (fault, err error) {
	err = r.do(ctx, func(ctx context.Context) error {
		var counterBehind, unloggedApps bool
		err := r.db.QueryRowContext(ctx, logFaults).Scan(&counterBehind, &unloggedApps)
		if counterBehind {
			fault = errCounterBehind
		} else if unloggedApps {
			fault = errUnloggedApps
		}
		return err
	})
	return fault, err
}

// repairLogIfDue checks the log now and then, and restarts it if it has a fault. The caller holds syncLock.
func (r *Registry) repairLogIfDue(ctx context.Context) error {
	if r.checksToSkip > 0 {
		r.checksToSkip--
		return nil
	}
	fault, err := r.CheckLog(ctx)
	if err != nil {
		return err
	}
	if fault == nil {
		r.checksToSkip = min(r.position.number, keptChanges) / changesPerSkippedCheck
		return nil
	}
	return r.do(ctx, func(ctx context.Context) error {
		tx, err := r.begin(ctx)
		if err != nil {
			return err
		}
		defer tx.Rollback() //nolint:errcheck // It does nothing after Commit.
		if _, err := lockForChange(ctx, tx); err != nil {
			return err
		}
		if err := restartLog(ctx, tx, ""); err != nil {
			return err
		}
		return tx.Commit()
	})
}

// lockForChange raises the counter of changes, which keeps every other writer waiting
// until tx ends. It returns the new change's number.
func lockForChange(ctx context.Context, tx *sql.Tx) (number int64, err error) {
	const raise = `UPDATE tokenmint_registry SET changes = changes + 1 WHERE format = $1 RETURNING changes`
	if err := tx.QueryRowContext(ctx, raise, format).Scan(&number); err != nil {
		return 0, err
	}
	var last int64
	if err := tx.QueryRowContext(ctx, `SELECT coalesce(max(n), 0) FROM tokenmint_changes`).Scan(&last); err != nil {
		return 0, err
	}
	if number > last {
		return number, nil
	}
	// The counter was behind, so an earlier release may have logged changes where no replica looks.
	if _, err := tx.ExecContext(ctx, `UPDATE tokenmint_registry SET changes = $1`, last+1); err != nil {
		return 0, err
	}
	_, err = tx.ExecContext(ctx, `DELETE FROM tokenmint_changes`)
	return last + 1, err
}

// logChange records a change for the replicas to follow, and drops the oldest one.
func logChange(ctx context.Context, tx *sql.Tx, number int64, id string) error {
	if _, err := tx.ExecContext(ctx, `INSERT INTO tokenmint_changes VALUES ($1, $2, $3)`, number, rand.Text(), id); err != nil {
		return err
	}
	_, err := tx.ExecContext(ctx, `DELETE FROM tokenmint_changes WHERE n = $1`, number-keptChanges)
	return err
}

// restartLog replaces the log with one change to no app. Every replica then loses its position,
// and reads all apps again. The caller must have called lockForChange.
func restartLog(ctx context.Context, tx *sql.Tx, tagPrefix string) error {
	if _, err := tx.ExecContext(ctx, `DELETE FROM tokenmint_changes`); err != nil {
		return err
	}
	_, err := tx.ExecContext(ctx, `INSERT INTO tokenmint_changes SELECT changes, $1, '' FROM tokenmint_registry`, tagPrefix+rand.Text())
	return err
}
