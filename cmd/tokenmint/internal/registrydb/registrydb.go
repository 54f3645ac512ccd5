// Package registrydb connects to the SQL database of managed apps, which the setting registry names.
package registrydb

import (
	"database/sql"
	"errors"
	"fmt"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/issuer/admin"
)

const (
	// SQLite is the setting's value for a database in the data folder.
	SQLite = "sqlite"

	// File is that database's name in the folder.
	File = "registry.db"
)

// DB is an open registry database.
type DB struct {
	*admin.Registry
	Name string // [SQLite], or PostgreSQL's URL without the user and password

	db *sql.DB
}

// Open returns the database that the setting names. It makes the SQLite file if there is none, and does not wait for
// PostgreSQL to answer. If installation is empty, it accepts the database of any installation.
func Open(setting string, dir *datadir.Dir, installation string) (*DB, error) {
	d := &DB{Name: SQLite}
	isPostgres := setting != SQLite
	var err error
	if isPostgres {
		d.db, d.Name, err = openPostgres(setting)
	} else {
		d.db, err = openSQLite(dir)
	}
	if err != nil {
		return nil, fmt.Errorf("registry: %w", err)
	}
	d.Registry = admin.NewRegistry(d.db, isPostgres, installation)
	if !isPostgres {
		d.WatchFile(dir.Path(File))
	}
	return d, nil
}

// Exists reports whether [Open] would find a database, and not make one.
func Exists(setting string, dir *datadir.Dir) bool {
	if setting == SQLite {
		return dir.Has(File)
	}
	return setting != ""
}

// Close drops the connections.
func (d *DB) Close() error { return d.db.Close() }

// IsPermanent reports whether an error will stay until somebody changes a setting or the database, unlike an outage.
func IsPermanent(err error) bool {
	return isRefusedByPostgres(err) || errors.Is(err, admin.ErrUnfit)
}
