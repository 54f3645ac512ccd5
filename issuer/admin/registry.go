package admin

import (
	"context"
	"database/sql"
	"iter"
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

// WatchFile names the SQLite file that holds the database, so that Sync makes no query while that
// file is unchanged. It helps where connections are not kept open. Call it before the first Sync.
func (r *Registry) WatchFile(path string) { r.db.WatchFile(path) }

// ExpectTables makes missing tables an error, instead of making them. It is for a caller
// who knows that a server has used the database. Call it before any other method.
func (r *Registry) ExpectTables() { r.db.ExpectTables() }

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

// CheckLog returns the fault that keeps replicas from following the log of changes, or nil if there is
// none. Loading a dump into existing tables can cause one. Sync repairs it.
func (r *Registry) CheckLog(ctx context.Context) (fault, err error) { return r.db.CheckLog(ctx) }

// StoredApp is a managed app or an override exactly as the database has it, with the hashes
// of its secrets. Its JSON is a stable form for backups.
type StoredApp = sqlregistry.Row

// HoldsApps reports whether the database has any app or override.
func (r *Registry) HoldsApps(ctx context.Context) (bool, error) { return r.db.HoldsApps(ctx) }

// Export calls visit with every app and override of one moment, in the order of their ids.
// visit must not use the registry.
func (r *Registry) Export(ctx context.Context, visit func(StoredApp) error) error {
	return r.db.Export(ctx, visit)
}

// Import replaces all apps and overrides with those that [Registry.Export] gave, or changes nothing if it
// fails. Running replicas then read them. It revokes nothing, and apps must not use the registry.
func (r *Registry) Import(ctx context.Context, apps iter.Seq2[StoredApp, error]) error {
	return r.db.Import(ctx, apps)
}
