package sqlitestore

import (
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/revocation"
)

const insertRevocation = `INSERT INTO revocations (written, kind, id, before, until) VALUES (?, ?, ?, ?, ?)`

// Revoke implements [issuer.Store].
func (s *Store) Revoke(ctx context.Context, now time.Time, entries ...revocation.Entry) error {
	entries = slices.Clone(entries) // A job may outlast this call.
	for page := range slices.Chunk(entries, pageSize) {
		if err := s.writer.do(ctx, func(tx *statements) error { return tx.revoke(now, page) }); err != nil {
			return err
		}
	}
	return nil
}

// revoke appends to the revocation log, and trims expired entries from its start.
func (s *statements) revoke(now time.Time, entries []revocation.Entry) error {
	if len(entries) == 0 {
		return nil
	}
	for _, e := range entries {
		if err := s.exec(insertRevocation, now.UnixMicro(), int64(e.Kind), e.ID, e.Before, e.Until); err != nil {
			return err
		}
	}
	// This looks at a few more rows than were added. It deletes those before the first live one, or all but the last.
	return s.exec(`DELETE FROM revocations WHERE n < (SELECT coalesce(min(n) FILTER (WHERE until > ?), max(n))
		FROM (SELECT n, until FROM revocations ORDER BY n LIMIT +?))`, now.Unix(), len(entries)+sweepSize)
}

// Revocations implements [revocation.Source]. A position is the row's number and the time when it was
// written, because a restored backup hands out the same numbers again, but not at the same times.
func (s *Store) Revocations(ctx context.Context, after string, limit int) ([]revocation.Record, bool, error) {
	number, _, _ := strings.Cut(after, "-")
	if n, err := strconv.ParseInt(number, 10, 64); err == nil {
		records, err := s.readLog(ctx, n, limit+1)
		if err != nil {
			return nil, false, err
		}
		if len(records) > 0 && records[0].Position == after {
			return records[1:], true, nil
		}
	}
	records, err := s.readLog(ctx, 0, limit)
	return records, false, err
}

// readLog returns up to limit records whose row numbers are at least from.
func (s *Store) readLog(ctx context.Context, from int64, limit int) (records []revocation.Record, err error) {
	scan := func(rows *sql.Rows) error {
		var r revocation.Record
		var n, written int64
		if err := rows.Scan(&n, &written, &r.Kind, &r.ID, &r.Before, &r.Until); err != nil {
			return err
		}
		r.Position = fmt.Sprintf("%d-%d", n, written)
		records = append(records, r)
		return nil
	}
	err = s.read(ctx, func(ctx context.Context) error {
		return s.reader.each(ctx, scan,
			`SELECT n, written, kind, id, before, until FROM revocations WHERE n >= ? ORDER BY n LIMIT +?`, from, limit)
	})
	return records, err
}
