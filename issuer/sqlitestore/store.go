// Package sqlitestore is the embedded [issuer.Store]: one SQLite file, which a
// server and any number of commands on the same machine may use at once.
//
// Every write is a job for the one goroutine of writer.go, which commits many jobs in a
// transaction. A job may outlast the call that queued it, so a method copies the slices
// that the job reads. Reads use a pool of other connections. Expired rows are deleted a
// few at a time, by the writes that add new ones.
package sqlitestore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	_ "modernc.org/sqlite" // the driver

	"github.com/tokenmint/tokenmint/issuer"
)

const (
	// timeout bounds a call, or one page of a long operation.
	timeout = 2500 * time.Millisecond

	// readers is how many connections there are beside the writer's.
	readers = 4

	// pageSize is how many rows bulk work handles at a time.
	pageSize = 256

	// sweepSize is how many expired rows a write may delete for each new one.
	sweepSize = 8
)

// Store keeps grants, revocations and single-use values in a SQLite file. It is safe for concurrent use.
type Store struct {
	db     *sql.DB
	reader *statements // runs on any free connection
	writer *writer
	opener opener
	close  func() error

	lastProbe probeResult
}

// opener says who has opened a store, and what for.
type opener struct {
	installation string // the keyring's id
	forRestore   bool
}

// probeResult is what [Store.Ready] last found.
type probeResult struct {
	mu            sync.Mutex
	at            time.Time
	err           error
	writerFailing bool // writer.failing at that time
}

var _ interface {
	issuer.Store
	issuer.ValueStore
	issuer.AnswerStore
} = (*Store)(nil)

// Open opens the database at path, creating it if need be. It refuses one of a newer format,
// one that was made with another installation's keyring, and one in which a restore is unfinished.
func Open(ctx context.Context, path, installation string) (*Store, error) {
	return openAs(ctx, path, opener{installation: installation})
}

// openAs is open with the path in its errors.
func openAs(ctx context.Context, path string, by opener) (*Store, error) {
	s, err := open(ctx, path, by)
	if err != nil {
		return nil, fmt.Errorf("cannot use the embedded store %s: %w", path, err)
	}
	return s, nil
}

func open(ctx context.Context, path string, by opener) (*Store, error) {
	if err := createPrivately(path); err != nil {
		return nil, err
	}
	uri, err := databaseURI(path)
	if err != nil {
		return nil, err
	}
	db, err := sql.Open("sqlite", uri)
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(readers + 1)
	db.SetMaxIdleConns(readers + 1)
	conn, err := db.Conn(ctx)
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	s := &Store{db: db, reader: &statements{prepare: db.PrepareContext}, writer: startWriter(conn), opener: by}
	s.close = sync.OnceValue(func() error { return errors.Join(s.writer.close(), db.Close()) })
	if err := s.setUp(ctx, conn); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// createPrivately creates an empty file that only its owner can read, unless there is one at path.
// SQLite would make the file readable by all. Its -wal and -shm files copy the mode.
func createPrivately(path string) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	if err != nil {
		return err
	}
	return f.Close()
}

// databaseURI returns the driver's name for the file, with the settings that make a commit durable.
func databaseURI(path string) (string, error) {
	absolute, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	uri := url.URL{
		Scheme: "file",
		Path:   "/" + strings.TrimPrefix(filepath.ToSlash(absolute), "/"),
		RawQuery: "_pragma=busy_timeout(2000)&_pragma=synchronous(FULL)" +
			"&_pragma=fullfsync(ON)&_pragma=checkpoint_fullfsync(ON)", // On macOS, a plain fsync stops at the drive's cache.
	}
	return uri.String(), nil
}

// Close lets the commit in progress finish, and fails the writes behind it.
func (s *Store) Close() error { return s.close() }

// Ready implements [issuer.Store]. It writes about as much as a new grant does, so that a
// nearly full disk does not pass. Anybody can ask, so it reuses its result for a second,
// unless writes have begun or ceased to fail since then.
func (s *Store) Ready(ctx context.Context) error {
	last := &s.lastProbe
	last.mu.Lock()
	defer last.mu.Unlock()
	if time.Since(last.at) < time.Second && s.writer.failing.Load() == last.writerFailing {
		return last.err
	}
	last.err = s.writer.do(context.WithoutCancel(ctx), func(tx *statements) error {
		return tx.exec(`UPDATE probe SET filler = randomblob(32768)`)
	})
	if last.err == nil {
		last.err = s.checkOwner(context.WithoutCancel(ctx)) // A restore may have begun since the store was opened.
	}
	last.at = time.Now()
	last.writerFailing = s.writer.failing.Load()
	return last.err
}

// read runs a query outside the writer's transaction.
func (s *Store) read(ctx context.Context, query func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return wrap(query(ctx))
}

// wrap says in an error that it came from SQLite. It returns nil for nil.
func wrap(err error) error {
	if err != nil {
		return fmt.Errorf("sqlite: %w", err)
	}
	return nil
}
