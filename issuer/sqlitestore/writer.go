package sqlitestore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

const (
	maxGroup = 256

	// SQLite's lock has no queue, so a busy server would shut a command out for
	// good. Every writer therefore rests now and then, for longer than the
	// others take between two tries. That can be 2 ms, since Go rounds a sleep up
	// to a millisecond and a server's timer slack adds another.
	turn     = 100 * time.Millisecond
	rest     = 3 * time.Millisecond
	lockPoll = 500 * time.Microsecond
)

var errClosed = errors.New("the store is closed")

// writer commits in groups: all that queued up during one sync shares the next.
type writer struct {
	conn          *sql.Conn
	tx            *statements
	jobs          chan job
	stop, stopped chan struct{}
	failing       atomic.Bool // whether the last commit failed
}

type job struct {
	ctx  context.Context
	work func(tx *statements) error
	done chan error
}

func startWriter(conn *sql.Conn) *writer {
	w := &writer{
		conn: conn, tx: &statements{prepare: conn.PrepareContext},
		jobs: make(chan job, maxGroup), stop: make(chan struct{}), stopped: make(chan struct{}),
	}
	go w.run()
	return w
}

// do runs work in a transaction, and returns once that is on disk. After an
// error work may still be running, so the caller must not read its results.
func (w *writer) do(ctx context.Context, work func(tx *statements) error) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	j := job{ctx, work, make(chan error, 1)}
	for queue := w.jobs; ; queue = nil {
		select {
		case queue <- j:
		case err := <-j.done:
			return wrap(err)
		case <-ctx.Done():
			return wrap(fmt.Errorf("waiting for the disk or for another process's lock: %w", ctx.Err()))
		case <-w.stopped:
			return wrap(errClosed)
		}
	}
}

func (w *writer) run() {
	defer close(w.stopped)
	for rested := time.Now(); ; {
		select {
		case first := <-w.jobs:
			w.commit(first)
		case <-w.stop:
			return
		}
		if time.Since(rested) > turn {
			time.Sleep(rest)
			rested = time.Now()
		}
	}
}

// commit runs j and the jobs behind it as one transaction. If none of them
// changes anything, it does not touch the disk.
func (w *writer) commit(j job) {
	err := whileBusy(func() error { return w.tx.exec(`BEGIN IMMEDIATE`) })
	var group []job
	for {
		// A job whose caller has given up is dropped.
		if j.ctx.Err() == nil {
			group = append(group, j)
			if err == nil {
				err = j.work(w.tx)
			}
		}
		if err != nil || len(w.jobs) == 0 || len(group) == maxGroup {
			break
		}
		j = <-w.jobs
	}
	if err == nil {
		err = w.tx.exec(`COMMIT`)
	}
	if err != nil {
		_ = w.tx.exec(`ROLLBACK`) // fails if SQLite has done so already
	}
	w.failing.Store(err != nil)
	// Even a refusal waits until now: it may rest on a write of this group.
	for _, j := range group {
		j.done <- err
	}
}

// whileBusy repeats try while another connection holds the lock.
func whileBusy(try func() error) error {
	for start := time.Now(); ; time.Sleep(lockPoll) {
		err := try()
		e, ok := errors.AsType[*sqlite.Error](err)
		if !ok || e.Code()&0xff != sqlite3.SQLITE_BUSY || time.Since(start) > timeout {
			return err
		}
	}
}

func (w *writer) close() error {
	close(w.stop)
	<-w.stopped
	return errors.Join(w.tx.close(), w.conn.Close())
}
