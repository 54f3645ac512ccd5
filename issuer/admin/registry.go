package admin

import (
	"context"
	"database/sql"
	"time"

	"github.com/tokenmint/tokenmint/issuer/admin/internal/sqlregistry"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// ErrUnfit is in the error for a registry of another installation or a newer format.
var ErrUnfit = sqlregistry.ErrUnfit

// Registry is the SQL database of managed apps, with a copy of them in memory. Only an
// [Admin] changes it. It is safe for concurrent use.
type Registry struct {
	db      *sqlregistry.Registry
	cutOffs *cutOffMemory
}

// NewRegistry returns the registry in a SQLite or PostgreSQL database, whose
// tables it makes on first use. It refuses one that another installation has
// used, unless installation is empty.
func NewRegistry(db *sql.DB, postgres bool, installation string) *Registry {
	return &Registry{db: sqlregistry.New(db, postgres, installation), cutOffs: &cutOffMemory{}}
}

// App implements [issuer.AppSource] from memory. It fails until Sync has succeeded.
func (r *Registry) App(id string) (*registry.App, error) { return r.db.App(id) }

// Sync reads the changes that others have made. A server calls it several times a second,
// and goes on doing so while it fails.
func (r *Registry) Sync(ctx context.Context) error {
	if err := r.db.Sync(ctx); err != nil {
		r.cutOffs.remember()
		return err
	}
	r.cutOffs.forget()
	return nil
}

// Status returns the number of apps in memory, and when they were last known
// to be current, which is the zero time before the first Sync.
func (r *Registry) Status() (apps int, synced time.Time) { return r.db.Status() }
