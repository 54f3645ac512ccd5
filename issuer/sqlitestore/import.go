package sqlitestore

import (
	"context"
	"database/sql/driver"
	"errors"
	"time"

	"github.com/tokenmint/tokenmint/issuer/transfer"
)

// Import implements [transfer.Store]. It is one transaction, since each commit would write most pages of the indexes again.
func (s *Store) Import(ctx context.Context, now time.Time, source transfer.Source) error {
	return s.bulkWrite(ctx, func(tx *statements) error {
		err := source(func(page transfer.Page) error {
			if err := ctx.Err(); err != nil {
				return err
			}
			return wrap(tx.importPage(now, &page))
		})
		if err != nil {
			return err
		}
		return wrap(tx.resolveHashesOfGrants(ctx, now.UnixMilli()))
	})
}

// bulkWrite runs work in a transaction that has no time limit, on a connection of its own with a large cache.
func (s *Store) bulkWrite(ctx context.Context, work func(tx *statements) error) error {
	conn, err := s.db.Conn(ctx)
	if err != nil {
		return wrap(err)
	}
	tx := &statements{prepare: conn.PrepareContext}
	defer func() {
		_ = tx.close()
		// This closes the connection instead of pooling it, which frees the cache and undoes an unfinished transaction.
		_ = conn.Raw(func(any) error { return driver.ErrBadConn })
	}()
	// A negative cache size is in KiB.
	if _, err := conn.ExecContext(ctx, `PRAGMA cache_size = -65536; BEGIN IMMEDIATE`); err != nil {
		return wrap(err)
	}
	if err := work(tx); err != nil {
		return err
	}
	if err := tx.exec(`COMMIT`); err != nil {
		return wrap(err)
	}
	// The write-ahead log is now as large as all that was written, so this gives its space back.
	return wrap(tx.exec(`PRAGMA wal_checkpoint(TRUNCATE)`))
}

// importPage inserts the records of a page that are still live.
func (s *statements) importPage(now time.Time, page *transfer.Page) error {
	ms := now.UnixMilli()
	var err error
	insertIfLive := func(until int64, statement string, args ...any) {
		if err == nil && until > ms {
			err = s.exec(statement, args...)
		}
	}
	for i := range page.Grants {
		g := &page.Grants[i]
		insertIfLive(g.KeepUntil(), insertGrant, grantRow(g)...)
	}
	for _, d := range page.Declined {
		if d.Key.Bucket >= transfer.Buckets {
			return errors.New("a declined scope is in a bucket that does not exist")
		}
		insertIfLive(d.Until, `INSERT INTO declined_by_hash VALUES (?, ?, ?, ?)
			ON CONFLICT DO UPDATE SET until = max(until, excluded.until)`,
			int64(d.Key.Bucket), d.Key.Hash[:], d.Scope, d.Until)
	}
	for _, signOut := range page.SignOuts {
		insertIfLive(signOut.KeepUntil(), insertSignOut, signOut.User[:], signOut.ID, signOut.Ended)
	}
	for _, v := range page.Values {
		// An expired row may still have the key, and must give way.
		insertIfLive(v.Expires, `DELETE FROM single_use WHERE key = ? AND expires <= ?`, v.Key[:], ms)
		insertIfLive(v.Expires, `INSERT OR IGNORE INTO single_use VALUES (?, ?, ?, ?, ?, coalesce(?, x''), coalesce(?, x''))`,
			v.Key[:], int64(v.Attempt), v.Expires, v.Group, v.Counted, []byte(v.Data), []byte(v.Result))
	}
	for _, e := range page.Revocations {
		insertIfLive(e.Until*1000, insertRevocation, now.UnixMicro(), int64(e.Kind), e.ID, e.Before, e.Until)
	}
	return err
}
