// Package sqlregistry keeps managed apps in SQLite or PostgreSQL, and a copy of
// them in memory that follows every change.
//
// Each write first raises the one counter in tokenmint_registry, and so holds
// that row's lock until it commits. Writes therefore commit in the order of
// their numbers, and a count made inside one stays true until it ends.
package sqlregistry

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

// timeout bounds a write, or one page of a read.
const timeout = 3 * time.Second

// Registry is the database and its copy in memory. It is safe for concurrent use, and
// any number of processes can share the database.
type Registry struct {
	db           *sql.DB
	postgres     bool
	installation string
	file         string      // the SQLite file, if WatchFile has named it
	expectTables bool        // whether ExpectTables was called
	isSetUp      atomic.Bool // whether setUp has passed since the last failure

	following atomic.Bool   // whether Sync was ever called, so that the copy is in use
	syncLock  chan struct{} // held by the one Sync that may move the position

	// These are guarded by syncLock.
	position     position
	oldestAtLoad position    // the log's oldest change when the copy was loaded
	checksToSkip int64       // how many Syncs may pass before the log is checked again
	fileAsRead   os.FileInfo // the SQLite file as the last Sync read it, if that was at rest

	mu      sync.RWMutex
	apps    *table    // nil until loaded; holds nil for an app whose row is damaged
	synced  time.Time // when the last successful Sync began
	syncErr error     // the result of the last Sync
	lostErr error     // set while the database has lost the apps of the copy
}

// New returns the registry in a database, which it does not touch yet. If installation
// is empty, the database may belong to any.
func New(db *sql.DB, postgres bool, installation string) *Registry {
	return &Registry{db: db, postgres: postgres, installation: installation, syncLock: make(chan struct{}, 1)}
}

// do is doUntimed with a time limit.
func (r *Registry) do(ctx context.Context, work func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return r.doUntimed(ctx, work)
}

// doUntimed runs work, and sets the database up first if need be. After any failure the
// database is checked again, since another one may have taken its place.
func (r *Registry) doUntimed(ctx context.Context, work func(context.Context) error) error {
	var err error
	if !r.isSetUp.Load() {
		err = r.setUp(ctx)
	}
	if err == nil {
		err = work(ctx)
	}
	r.isSetUp.Store(err == nil)
	if err != nil {
		return fmt.Errorf("registry: %w", withRestoreHint(err))
	}
	return nil
}

// begin starts a transaction for writing.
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
