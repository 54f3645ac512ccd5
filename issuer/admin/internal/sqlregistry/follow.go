package sqlregistry

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

const page = 1000

// position is the last change that the copy has. Its random tag tells it from a
// change of the same number in a database that was restored, or failed over.
type position struct {
	n   int64
	tag string
}

var (
	errLost      = errors.New("the position is no longer among the changes")
	errNotLoaded = errors.New("registry: the managed apps have not been read yet")
)

// App looks in memory only. While the copy may be behind, an id that it lacks
// could be a new app's, and is an error.
func (r *Registry) App(id string) (*registry.App, error) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	switch app, found := r.apps.get(id); {
	case app != nil:
		return app, nil
	case found:
		return nil, errDamaged(id)
	case r.apps == nil:
		return nil, cmp.Or(r.err, errNotLoaded)
	case strings.Contains(id, "://"): // a document app, which needs no entry here
		return nil, nil
	}
	return nil, r.err
}

// Status returns the number of apps in memory, and when they were last current.
func (r *Registry) Status() (apps int, synced time.Time) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.apps.size(), r.synced
}

// Sync brings into memory every change that was committed before the call.
func (r *Registry) Sync(ctx context.Context) error {
	r.following.Store(true)
	select {
	case r.turn <- struct{}{}:
		defer func() { <-r.turn }()
	case <-time.After(timeout):
		return errors.New("registry: reading it is taking long")
	}
	began, err := time.Now(), errLost
	if r.position.tag != "" {
		err = r.catchUp(ctx)
	}
	if errors.Is(err, errLost) {
		err = r.load(ctx)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if err == nil {
		r.synced = began
	}
	if ctx.Err() == nil { // a caller who gave up says nothing of the database
		r.err = err
	}
	return err
}

// catchUp reads the changes from the position on, each with its app as it is now.
func (r *Registry) catchUp(ctx context.Context) error {
	const query = `SELECT c.n, c.tag, c.id, (SELECT app FROM tokenmint_apps WHERE id = c.id AND c.n > $1)
		FROM tokenmint_changes c WHERE c.n >= $1 ORDER BY c.n LIMIT $2`
	for {
		read := 0
		err := r.query(ctx, query, []any{r.position.n, page}, func(rows *sql.Rows) error {
			var at position
			var id string
			var data []byte
			if err := rows.Scan(&at.n, &at.tag, &id, &data); err != nil {
				return err
			}
			if read++; read == 1 {
				if at != r.position {
					return errLost
				}
				return nil
			}
			app, _ := decode(id, data)
			r.mu.Lock()
			defer r.mu.Unlock()
			if r.position = at; data == nil {
				r.apps.remove(id)
			} else {
				r.apps.set(id, app)
			}
			return nil
		})
		if err == nil && read == 0 {
			return errLost
		}
		if err != nil || read < page {
			return err
		}
	}
}

// load reads every app. It notes the position first, so that a change made
// while it pages is read again afterwards.
func (r *Registry) load(ctx context.Context) error {
	var at position
	err := r.do(ctx, func(ctx context.Context) error {
		return r.db.QueryRowContext(ctx, `SELECT n, tag FROM tokenmint_changes ORDER BY n DESC LIMIT 1`).Scan(&at.n, &at.tag)
	})
	apps := newTable()
	for last, pages := "", 0; err == nil && apps.size() == pages*page; pages++ {
		err = r.rows(ctx, Filter{After: last}, page, func(id string, data []byte) error {
			app, _ := decode(id, data) // one damaged row must not stop the other apps
			apps.set(id, app)
			last = id
			return nil
		})
	}
	if err != nil {
		return err
	}
	r.mu.Lock()
	r.apps, r.position = apps, at
	r.mu.Unlock()
	return r.catchUp(ctx)
}
