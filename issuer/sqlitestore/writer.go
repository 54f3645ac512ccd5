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
	// maxGroup is how many jobs may share a transaction.
	maxGroup = 256

	// SQLite's lock has no queue, so a busy server could shut a command out for good. Every writer
	// therefore pauses for restTime after each turnTime, which is longer than the others take between
	// two tries. They ask for a sleep of lockPoll, but that can take 2 ms, since Go rounds a sleep up
	// to a millisecond and a server's timer slack may add another.
	turnTime = 100 * time.Millisecond
	restTime = 3 * time.Millisecond
	lockPoll = 500 * time.Microsecond
)

var errClosed = errors.New("the store is closed")

// writer makes all of a process's writes, on one connection. It commits in groups:
// the jobs that queue up during one sync to disk share the next.
type writer struct {
	conn          *sql.Conn
	tx            *statements
	jobs          chan job
	stop, stopped chan struct{}
	failing       atomic.Bool // whether the last commit failed
}

// job is one caller's part of a transaction.
type job struct {
	ctx  context.Context
	work func(tx *statements) error
	done chan error
}

func startWriter(conn *sql.Conn) *writer {
	w := &writer{
		conn:    conn,
		tx:      &statements{prepare: conn.PrepareContext},
		jobs:    make(chan job, maxGroup),
		stop:    make(chan struct{}),
		stopped: make(chan struct{}),
	}
	go w.run()
	return w
}

// do runs work in a transaction, and returns once that is on disk. After an
// error work may still be running, so the caller must not read its results.
func (w *writer) do(ctx context.Context, work func(tx *statements) error) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	j := job{ctx: ctx, work: work, done: make(chan error, 1)}
	queue := w.jobs
	for {
		select {
		case queue <- j:
			queue = nil // A nil channel is never ready, so the job is queued only once.
		case err := <-j.done:
			return wrap(err)
		case <-ctx.Done():
			return wrap(fmt.Errorf("waiting for the disk or for another process's lock: %w", ctx.Err()))
		case <-w.stopped:
			return wrap(errClosed)
		}
	}
}

// run commits jobs until the writer is closed.
func (w *writer) run() {
	defer close(w.stopped)
	turnBegan := time.Now()
	for {
		select {
		case first := <-w.jobs:
			w.commit(first)
		case <-w.stop:
			return
		}
		if time.Since(turnBegan) > turnTime {
			time.Sleep(restTime)
			turnBegan = time.Now()
		}
	}
}

// commit runs j and the jobs behind it as one transaction, so an error in one of them
// fails all that have run. If none of them changes anything, it does not touch the disk.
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
		_ = w.tx.exec(`ROLLBACK`) // This fails if SQLite has rolled back already.
	}
	w.failing.Store(err != nil)
	// Even a job that wrote nothing gets its result only now, since it may have read a write of this group.
	for _, j := range group {
		j.done <- err
	}
}

// whileBusy repeats try, up to the timeout, while another connection holds the lock.
func whileBusy(try func() error) error {
	start := time.Now()
	for {
		err := try()
		if !isBusy(err) || time.Since(start) > timeout {
			return err
		}
		time.Sleep(lockPoll)
	}
}

// isBusy reports whether err is SQLITE_BUSY, or one of the extended codes that have it in their low byte.
func isBusy(err error) bool {
	e, ok := errors.AsType[*sqlite.Error](err)
	return ok && e.Code()&0xff == sqlite3.SQLITE_BUSY
}

// close waits for the commit in progress, and closes the connection.
func (w *writer) close() error {
	close(w.stop)
	<-w.stopped
	return errors.Join(w.tx.close(), w.conn.Close())
}
