package storerecord

import (
	"context"
	"errors"
	"fmt"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/registrydb"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/settings"
)

// RegistryRequest says which SQL database of managed apps a command wants to open.
type RegistryRequest struct {
	Settings *settings.Settings
	Dir      *datadir.Dir
	Record   Record // the folder's record, which is empty if it has none

	// Installation is the one that the database must belong to. If it is empty, any will do.
	Installation string

	// Create says that the command will store a managed app, so a missing SQLite file is to be made.
	Create bool
}

// OpenRegistry opens the SQL database of managed apps for a command, if it is the one that the servers use.
// It returns nil and no error if there is no such database, and the record names none.
func OpenRegistry(ctx context.Context, r RegistryRequest) (*registrydb.DB, error) {
	if r.sqliteIsOnlyADefault() {
		if r.Create {
			return nil, fmt.Errorf("servers of this folder use %s, and no registry; set registry for them and for this command",
				r.Record.Store.Name)
		}
		return nil, nil
	}
	if r.sqliteFileIsGone() {
		return nil, fmt.Errorf("%s is gone, though a server has used it; restore it from a backup or, "+
			"to give up its apps and blocks, restart the servers", r.Dir.Path(registrydb.File))
	}
	if !r.shouldOpen() {
		return nil, r.checkRecorded(Database{Name: r.Settings.Registry})
	}
	db, err := registrydb.Open(r.Settings.Registry, r.Dir, r.Installation)
	if err != nil {
		return nil, err
	}
	own := Database{Name: db.Name}
	if recorded := r.Record.Registry; recorded.Instance != "" && !own.Is(recorded) {
		own.Instance = db.Instance(ctx) // Another address may lead to the same database.
	}
	if err := r.checkRecorded(own); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	// PostgreSQL's instance is recorded only once a server has reached it.
	if r.Record.Registry.Name == registrydb.SQLite || r.Record.Registry.Instance != "" {
		db.ExpectTables()
	}
	return db, nil
}

// sqliteFileIsGone reports whether the command and the servers both use the folder's SQLite file, and that no longer exists.
func (r RegistryRequest) sqliteFileIsGone() bool {
	return r.Settings.Registry == registrydb.SQLite && r.Record.Registry.Name == registrydb.SQLite && !r.Dir.Has(registrydb.File)
}

// sqliteIsOnlyADefault reports whether the servers use Redis and no registry database, while the command was not told
// of their Redis. Without Redis the setting defaults to SQLite, but those servers would never read that file.
func (r RegistryRequest) sqliteIsOnlyADefault() bool {
	serversUseRedis := r.Record.Store.Name != "" && r.Record.Store != Embedded
	serversHaveNoRegistry := r.Record.Registry.Name == ""
	return serversUseRedis && serversHaveNoRegistry && r.Settings.Registry == registrydb.SQLite && r.Settings.Redis == ""
}

// shouldOpen reports whether the setting names a database that may be the servers' one, and that exists or is to be made.
func (r RegistryRequest) shouldOpen() bool {
	setting := r.Settings.Registry
	recorded := r.Record.Registry.Name
	serversUsePostgres := recorded != "" && recorded != registrydb.SQLite
	if setting == "" || (setting == registrydb.SQLite && serversUsePostgres) {
		return false
	}
	return r.Create || registrydb.Exists(setting, r.Dir)
}

// checkRecorded fails if the record names another database than own, the command's one.
func (r RegistryRequest) checkRecorded(own Database) error {
	recorded := r.Record.Registry
	if recorded.Name == "" || own.Is(recorded) {
		return nil
	}
	return fmt.Errorf("servers of this folder keep managed apps in %s; give this command their registry, "+
		"or if they have moved since, delete %s", recorded.Name, r.Dir.Path(File))
}
