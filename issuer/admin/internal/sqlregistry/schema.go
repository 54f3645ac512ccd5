package sqlregistry

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
)

// format is the version of the schema and of the records in it.
const format = 1

// schema makes the tables. Its %s is the collation of ids.
//
// tokenmint_registry has one row. In tokenmint_apps, the column app holds the record, and
// the other columns repeat what is searched for. tokenmint_changes logs which app each
// change was to.
const schema = `
CREATE TABLE IF NOT EXISTS tokenmint_registry (
	one          INTEGER PRIMARY KEY CHECK (one = 1),
	format       INTEGER NOT NULL,
	installation TEXT NOT NULL,
	changes      BIGINT NOT NULL
);
CREATE TABLE IF NOT EXISTS tokenmint_apps (
	id           TEXT %s PRIMARY KEY,
	name         TEXT NOT NULL,
	owner        TEXT NOT NULL,
	door         TEXT NOT NULL,
	unused_since BIGINT,
	app          TEXT NOT NULL
);
CREATE INDEX IF NOT EXISTS tokenmint_apps_by_owner ON tokenmint_apps (owner, id);
CREATE INDEX IF NOT EXISTS tokenmint_apps_unused ON tokenmint_apps (unused_since) WHERE unused_since IS NOT NULL;
CREATE TABLE IF NOT EXISTS tokenmint_changes (
	n   BIGINT PRIMARY KEY,
	tag TEXT NOT NULL,
	id  TEXT NOT NULL
);
INSERT INTO tokenmint_registry VALUES (1, 1, '', 0) ON CONFLICT DO NOTHING;
`

// ErrUnfit is in the error for a database that waiting will not mend.
var ErrUnfit = errors.New("this database cannot be used")

// header is what the one row of tokenmint_registry says about the database.
type header struct {
	format       int
	installation string // empty until a server has claimed the database
}

func (r *Registry) readHeader(ctx context.Context) (h header, err error) {
	err = r.db.QueryRowContext(ctx, `SELECT format, installation FROM tokenmint_registry`).Scan(&h.format, &h.installation)
	return h, err
}

// setUp makes the tables if there are none, and claims the database if nobody has. It
// fails with [ErrUnfit] if the database has another format or another installation.
// Whoever knows that there were tables makes none, since empty ones would hide the loss and be in the way of a restore.
func (r *Registry) setUp(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	h, err := r.readHeader(ctx)
	if err != nil && (r.expectTables || r.isLoaded()) {
		return err
	}
	if err != nil && ctx.Err() == nil {
		if err := r.create(ctx); err != nil {
			return err
		}
		h, err = r.readHeader(ctx)
	}
	if err != nil {
		return err
	}
	if h.format != format {
		return fmt.Errorf("%w: it has format %d and this program knows only %d; upgrade tokenmint", ErrUnfit, h.format, format)
	}
	if r.installation == "" {
		return nil
	}
	if h.installation == "" {
		const claim = `UPDATE tokenmint_registry SET installation = $1 WHERE installation = ''`
		if _, err := r.db.ExecContext(ctx, claim, r.installation); err != nil {
			return err
		}
		h, err = r.readHeader(ctx) // Another installation may have been quicker.
		if err != nil {
			return err
		}
	}
	if h.installation != r.installation {
		return fmt.Errorf("%w: it belongs to another installation's keyring; give each installation its own, "+
			"or take it over with UPDATE tokenmint_registry SET installation = ''", ErrUnfit)
	}
	return nil
}

// create makes the tables, unless another process has just done so.
func (r *Registry) create(ctx context.Context) error {
	tx, err := r.begin(ctx)
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // It does nothing after Commit.
	var collation string
	if r.postgres {
		exists, err := lockPostgresSchema(ctx, tx)
		if err != nil || exists {
			return err
		}
		collation = `COLLATE "C"` // Ids then sort by bytes, as in Go.
	}
	if _, err := tx.ExecContext(ctx, fmt.Sprintf(schema, collation)); err != nil {
		return err
	}
	// The log starts with a change to no app, so that a replica always has a position.
	const firstChange = `INSERT INTO tokenmint_changes SELECT changes, $1, '' FROM tokenmint_registry WHERE true ON CONFLICT DO NOTHING`
	if _, err := tx.ExecContext(ctx, firstChange, rand.Text()); err != nil {
		return err
	}
	return tx.Commit()
}

// lockPostgresSchema keeps others from making the tables until tx ends, and reports whether
// they exist. IF NOT EXISTS alone fails when two run at once, and deadlocks with a write.
func lockPostgresSchema(ctx context.Context, tx *sql.Tx) (exists bool, err error) {
	if _, err := tx.ExecContext(ctx, `SELECT pg_advisory_xact_lock(hashtext('tokenmint_registry'))`); err != nil {
		return false, err
	}
	const find = `SELECT EXISTS (SELECT FROM pg_tables
		WHERE tablename = 'tokenmint_registry' AND schemaname = ANY (current_schemas(false)))`
	err = tx.QueryRowContext(ctx, find).Scan(&exists)
	return exists, err
}
