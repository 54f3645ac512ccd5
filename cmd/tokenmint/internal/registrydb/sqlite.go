package registrydb

import (
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"strings"
	"time"

	_ "modernc.org/sqlite" // It registers the driver.

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
)

func openSQLite(dir *datadir.Dir) (*sql.DB, error) {
	if err := dir.Create(File); err != nil {
		return nil, err
	}
	uri := url.URL{
		Scheme:   "file",
		Path:     "/" + strings.TrimPrefix(filepath.ToSlash(dir.Path(File)), "/"),
		RawQuery: "_txlock=immediate&_pragma=busy_timeout(2500)&_pragma=synchronous(FULL)&_pragma=fullfsync(1)",
	}
	db, err := sql.Open("sqlite", uri.String())
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(1) // This process's writers queue for the connection, which is fairer than SQLite's polling.
	if err := switchToWAL(db); err != nil {
		return nil, errors.Join(fmt.Errorf("cannot use %s: %w", dir.Path(File), err), db.Close())
	}
	return db, nil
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
