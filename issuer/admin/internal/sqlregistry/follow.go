package sqlregistry

// This file keeps the copy in memory current. The first Sync loads every app, and each later
// one reads the log of changes from its position on. If the log no longer has that position,
// because the copy is far behind or the database was restored, Sync loads everything again.

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// pageSize is the most rows that one query reads.
const pageSize = 1000

// position is the last change that the copy has. Its random tag tells it from a
// change of the same number in a database that was restored, or failed over.
type position struct {
	number int64
	tag    string
}

var (
	errPositionLost = errors.New("the position is no longer among the changes")
	errNotLoaded    = errors.New("registry: the managed apps have not been read yet")
)

// App returns an app from memory, or nil if there is none. While the copy may be behind,
// an id that it lacks could be a new app's, and is an error.
func (r *Registry) App(id string) (*registry.App, error) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	app, found := r.apps.get(id)
	switch {
	case app != nil:
		return app, nil
	case found:
		return nil, errDamaged(id)
	case r.apps == nil:
		return nil, cmp.Or(r.syncErr, errNotLoaded)
	case strings.Contains(id, "://"):
		return nil, nil // This is a document app, which works without an entry here.
	}
	return nil, r.syncErr
}

// Status returns the number of apps in memory, and when they were last current.
func (r *Registry) Status() (apps int, synced time.Time) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.apps.size(), r.synced
}

func (r *Registry) isLoaded() bool {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.apps != nil
}

// Sync brings into memory every change that was committed before the call.
func (r *Registry) Sync(ctx context.Context) error {
	r.following.Store(true)
	select {
	case r.syncLock <- struct{}{}:
		defer func() { <-r.syncLock }()
	case <-time.After(timeout):
		return errors.New("registry: reading it is taking long")
	}
	began := time.Now()
	err := r.readIfChanged(ctx)
	r.mu.Lock()
	defer r.mu.Unlock()
	if err == nil {
		r.synced = began
	}
	if err == nil || errors.Is(err, ErrDataLost) {
		r.lostErr = err
	}
	if ctx.Err() == nil { // A caller who gave up says nothing about the database.
		r.syncErr = err
	}
	return err
}

// readIfChanged calls read, unless the database is a file that is as the last Sync found it.
func (r *Registry) readIfChanged(ctx context.Context) error {
	file := r.fileAtRest()
	if isSameContent(file, r.fileAsRead) {
		return nil
	}
	r.fileAsRead = nil
	checksLog := r.checksToSkip == 0 // Reading goes on until the log has been checked too.
	err := r.read(ctx)
	if err == nil && checksLog {
		r.fileAsRead = file
	}
	return err
}

// read brings the copy up to date. The copy is not current while the log has a fault.
func (r *Registry) read(ctx context.Context) error {
	err := r.repairLogIfDue(ctx)
	if err == nil {
		err = r.catchUp(ctx)
	}
	if errors.Is(err, errPositionLost) {
		r.checksToSkip = 0
		r.isSetUp.Store(false) // This may be another installation's database now.
		err = r.load(ctx)
	}
	if err != nil {
		r.checksToSkip = 0
	}
	return err
}

// catchUp applies the changes that follow the position.
func (r *Registry) catchUp(ctx context.Context) error {
	if r.position == (position{}) {
		return errPositionLost
	}
	for {
		rowsRead, err := r.readChanges(ctx)
		if err != nil {
			return err
		}
		if rowsRead == 0 {
			return errPositionLost
		}
		if rowsRead < pageSize {
			return nil
		}
	}
}

// readChanges reads a page of the log, and applies each change with its app as it is now.
// The page starts at the position itself, which shows that the log still has that.
func (r *Registry) readChanges(ctx context.Context) (rowsRead int, err error) {
	const query = `SELECT c.n, c.tag, c.id, (SELECT app FROM tokenmint_apps WHERE id = c.id AND c.n > $1)
		FROM tokenmint_changes c WHERE c.n >= $1 ORDER BY c.n LIMIT $2`
	err = r.query(ctx, query, []any{r.position.number, pageSize}, func(rows *sql.Rows) error {
		var at position
		var id string
		var data []byte
		if err := rows.Scan(&at.number, &at.tag, &id, &data); err != nil {
			return err
		}
		rowsRead++
		switch {
		case rowsRead == 1 && at == r.position:
			return nil
		case rowsRead == 1, at.number != r.position.number+1: // A gap means that a dump was loaded.
			return errPositionLost
		}
		r.apply(at, id, data)
		return nil
	})
	return rowsRead, err
}

// apply moves the copy on by one change. data is the app's record, or nil if it was deleted.
func (r *Registry) apply(at position, id string, data []byte) {
	app, _ := decode(id, data) // One damaged row must not stop the other apps.
	r.mu.Lock()
	defer r.mu.Unlock()
	r.position = at
	if data == nil {
		r.apps.remove(id)
	} else {
		r.apps.set(id, app)
	}
}

// load replaces the copy with every app in the database. It reads the position first, so
// that a change which is made while it pages is read again afterwards.
func (r *Registry) load(ctx context.Context) error {
	const query = `SELECT oldest.n, oldest.tag, newest.n, newest.tag FROM
		(SELECT n, tag FROM tokenmint_changes ORDER BY n LIMIT 1) oldest,
		(SELECT n, tag FROM tokenmint_changes ORDER BY n DESC LIMIT 1) newest`
	var log logSpan
	err := r.do(ctx, func(ctx context.Context) error {
		return r.db.QueryRowContext(ctx, query).Scan(&log.oldest.number, &log.oldest.tag, &log.newest.number, &log.newest.tag)
	})
	if err != nil {
		return err
	}
	apps := newTable()
	var lastID string
	for {
		before := apps.size()
		err := r.eachRow(ctx, Filter{After: lastID}, pageSize, func(id string, data []byte) error {
			app, _ := decode(id, data) // One damaged row must not stop the other apps.
			apps.set(id, app)
			lastID = id
			return nil
		})
		if err != nil {
			return err
		}
		if apps.size()-before < pageSize {
			break
		}
	}
	if !r.continuesCopy(log, apps) {
		return fmt.Errorf("registry: %w", errNoKnownApp)
	}
	r.oldestAtLoad = log.oldest
	r.position = log.newest
	r.mu.Lock()
	r.apps = apps
	r.mu.Unlock()
	return r.catchUp(ctx)
}
