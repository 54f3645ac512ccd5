package registrydb

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"strings"
	"time"

	"modernc.org/sqlite"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
)

// openSQLite returns a pool that has the file open only while it is in use. An open connection would go on with
// a file that `mv` has replaced, or lay its cache and its write-ahead log over one that `cp` has overwritten.
func openSQLite(dir *datadir.Dir) (*sql.DB, error) {
	if err := dir.Create(File); err != nil {
		return nil, err
	}
	uri := url.URL{
		Scheme: "file",
		Path:   "/" + strings.TrimPrefix(filepath.ToSlash(dir.Path(File)), "/"),
		RawQuery: "mode=rw&_txlock=immediate&_pragma=busy_timeout(2500)&_pragma=synchronous(FULL)&_pragma=fullfsync(1)" +
			"&_pragma=journal_size_limit(0)",
	}
	db := sql.OpenDB(sqliteConnector(uri.String()))
	db.SetMaxIdleConns(0)
	db.SetMaxOpenConns(1) // This process's writers queue for the connection, which is fairer than SQLite's polling.
	if err := switchToWAL(db); err != nil {
		return nil, errors.Join(fmt.Errorf("cannot use %s: %w", dir.Path(File), err), db.Close())
	}
	return db, nil
}

// sqliteConnector opens the database at a URI. The last connection to close empties the write-ahead log
// but leaves its files, so that they do not come and go under a program that is copying the folder.
type sqliteConnector string

func (sqliteConnector) Driver() driver.Driver { return &sqlite.Driver{} }

func (uri sqliteConnector) Connect(context.Context) (driver.Conn, error) {
	conn, err := uri.Driver().Open(string(uri))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", File, err)
	}
	if _, err := conn.(sqlite.FileControl).FileControlPersistWAL("main", 1); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return conn, nil
}

// switchToWAL retries for a second, because SQLite does not wait for another process that is switching the mode too.
func switchToWAL(db *sql.DB) (err error) {
	for range 20 {
		_, err = db.Exec(`PRAGMA journal_mode = WAL`)
		if err == nil || !strings.Contains(err.Error(), "SQLITE_BUSY") {
			break
		}
		time.Sleep(50 * time.Millisecond)
	}
	return err
}
