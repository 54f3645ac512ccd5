// Package sqlregistry keeps managed apps in SQLite or PostgreSQL, and a copy of
// them in memory that follows every change.
//
// Each write first raises the one counter in tokenmint_registry, and so holds
// that row's lock until it commits. Writes therefore commit in the order of
// their numbers, and a count made inside one stays true until it ends.
package sqlregistry

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"
)

const (
	format  = 1
	timeout = 3 * time.Second // for a write, or one page of a read
)

// The columns beside "app" repeat what is searched for.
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

// Registry is safe for concurrent use, by any number of processes.
type Registry struct {
	db           *sql.DB
	postgres     bool
	installation string
	checked      atomic.Bool // whether setUp has passed since the last failure

	following atomic.Bool
	turn      chan struct{} // held by the one Sync that may move the position
	position  position

	mu     sync.RWMutex
	apps   *table // nil until loaded; a nil app could not be read
	synced time.Time
	err    error // of the last Sync
}

// New does not touch the database. An empty installation accepts any.
func New(db *sql.DB, postgres bool, installation string) *Registry {
	return &Registry{db: db, postgres: postgres, installation: installation, turn: make(chan struct{}, 1)}
}

// do bounds the time of work, and sets the database up first if need be.
func (r *Registry) do(ctx context.Context, work func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	var err error
	if !r.checked.Load() {
		err = r.setUp(ctx)
	}
	if err == nil {
		err = work(ctx)
	}
	if r.checked.Store(err == nil); err != nil {
		return fmt.Errorf("registry: %w", err)
	}
	return nil
}

func (r *Registry) setUp(ctx context.Context) error {
	var version int
	var owner string
	read := func() error {
		return r.db.QueryRowContext(ctx, `SELECT format, installation FROM tokenmint_registry`).Scan(&version, &owner)
	}
	err := read()
	if err != nil && ctx.Err() == nil {
		if err = r.create(ctx); err == nil {
			err = read()
		}
	}
	if err == nil && version == format && owner == "" && r.installation != "" {
		if _, err = r.db.ExecContext(ctx, `UPDATE tokenmint_registry SET installation = $1 WHERE installation = ''`, r.installation); err == nil {
			err = read()
		}
	}
	switch {
	case err != nil:
		return err
	case version != format:
		return fmt.Errorf("%w: it has format %d and this program knows only %d; upgrade tokenmint", ErrUnfit, version, format)
	case owner != r.installation && r.installation != "":
		return fmt.Errorf("%w: it belongs to another installation's keyring; give each installation its own, "+
			"or take it over with UPDATE tokenmint_registry SET installation = ''", ErrUnfit)
	}
	return nil
}

func (r *Registry) create(ctx context.Context) error {
	tx, err := r.begin(ctx)
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // it does nothing after Commit
	collation := ""
	if r.postgres {
		// IF NOT EXISTS alone fails when two run at once, and deadlocks with a write.
		var exists bool
		if _, err := tx.ExecContext(ctx, `SELECT pg_advisory_xact_lock(hashtext('tokenmint_registry'))`); err != nil {
			return err
		}
		const find = `SELECT EXISTS (SELECT FROM pg_tables WHERE tablename = 'tokenmint_registry' AND schemaname = ANY (current_schemas(false)))`
		if err := tx.QueryRowContext(ctx, find).Scan(&exists); err != nil || exists {
			return err
		}
		collation = `COLLATE "C"` // ids sort by bytes, as in Go
	}
	if _, err := tx.ExecContext(ctx, fmt.Sprintf(schema, collation)); err != nil {
		return err
	}
	if _, err := tx.ExecContext(ctx, `INSERT INTO tokenmint_changes SELECT changes, $1, '' FROM tokenmint_registry WHERE true ON CONFLICT DO NOTHING`, rand.Text()); err != nil {
		return err
	}
	return tx.Commit()
}

func (r *Registry) begin(ctx context.Context) (*sql.Tx, error) {
	if !r.postgres {
		return r.db.BeginTx(ctx, nil)
	}
	tx, err := r.db.BeginTx(ctx, &sql.TxOptions{Isolation: sql.LevelReadCommitted})
	if err != nil {
		return nil, err
	}
	// A replica that freezes or is cut off must not keep the others from writing.
	if _, err := tx.ExecContext(ctx, `SET LOCAL idle_in_transaction_session_timeout = '5s'`); err != nil {
		return nil, errors.Join(err, tx.Rollback())
	}
	return tx, nil
}
