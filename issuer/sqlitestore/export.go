package sqlitestore

// An export reads each table in pages, in the order of a key that a write does not change.
// Every page is a read of its own, so the write-ahead log can be recycled between them.

import (
	"context"
	"database/sql"
	"errors"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/transfer"
	"github.com/tokenmint/tokenmint/revocation"
)

// exportedTable says how to read one table.
type exportedTable struct {
	// query takes the key after which the page starts, and then the page's size.
	query string

	// start is a key that sorts before that of any row.
	start []any

	// scan adds a row to a page if it is live at a time in Unix milliseconds, and returns the row's key.
	scan func(rows *sql.Rows, ms int64, page *transfer.Page) (key []any, err error)
}

// exportedTables are the tables but for grants, in the order of the export. The table
// declined_by_hash comes before declined, since rows move from the first to the second.
var exportedTables = []exportedTable{
	{
		query: `SELECT bucket, hash, scope, until FROM declined_by_hash
			WHERE (bucket, hash, scope) > (?, ?, ?) ORDER BY bucket, hash, scope LIMIT +?`,
		start: []any{-1, "", ""},
		scan:  scanDeclinedByHash,
	},
	{
		query: `SELECT user, app, scope, max(until, coalesce(` + lastGrant + `, 0)) FROM declined
			WHERE (user, app, scope) > (?, ?, ?) ORDER BY user, app, scope LIMIT +?`,
		start: []any{"", "", ""}, // Any text sorts before every blob.
		scan:  scanDeclined,
	},
	{
		query: `SELECT user, id, ended FROM ended_sign_ins WHERE (user, id) > (?, ?) ORDER BY user, id LIMIT +?`,
		start: []any{"", ""},
		scan:  scanSignOut,
	},
	{
		query: `SELECT key, attempt, expires, grouped, counted, data, result FROM single_use WHERE key > ? ORDER BY key LIMIT +?`,
		start: []any{""},
		scan:  scanValue,
	},
	{
		query: `SELECT n, kind, id, before, until FROM revocations WHERE n > ? ORDER BY n LIMIT +?`,
		start: []any{0},
		scan:  scanRevocation,
	},
}

// Export implements [transfer.Store].
func (s *Store) Export(ctx context.Context, now time.Time, visit func(transfer.Page) error) error {
	err := s.Grants(ctx, now, issuer.Filter{}, func(grants []issuer.Grant) error { return visit(transfer.Page{Grants: grants}) })
	if err != nil {
		return err
	}
	for _, table := range exportedTables {
		if err := s.exportTable(ctx, now, table, visit); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) exportTable(ctx context.Context, now time.Time, table exportedTable, visit func(transfer.Page) error) error {
	after := table.start
	for {
		var page transfer.Page
		var rowCount int
		scan := func(rows *sql.Rows) (err error) {
			rowCount++
			after, err = table.scan(rows, now.UnixMilli(), &page)
			return err
		}
		args := append(append([]any{}, after...), pageSize)
		if err := s.read(ctx, func(ctx context.Context) error { return s.reader.each(ctx, scan, table.query, args...) }); err != nil {
			return err
		}
		if err := visit(page); err != nil {
			return err
		}
		if rowCount < pageSize {
			return nil
		}
	}
}

func scanDeclinedByHash(rows *sql.Rows, ms int64, page *transfer.Page) ([]any, error) {
	var d transfer.Declined
	err := rows.Scan(&d.Key.Bucket, fixedBytes(d.Key.Hash[:]), &d.Scope, &d.Until)
	if d.Until > ms {
		page.Declined = append(page.Declined, d)
	}
	return []any{int64(d.Key.Bucket), d.Key.Hash[:], d.Scope}, err
}

func scanDeclined(rows *sql.Rows, ms int64, page *transfer.Page) ([]any, error) {
	var d transfer.Declined
	var user registry.UserKey
	var app string
	err := rows.Scan(fixedBytes(user[:]), &app, &d.Scope, &d.Until)
	if d.Until > ms {
		d.Key = transfer.DeclinedKeyOf(user, app)
		page.Declined = append(page.Declined, d)
	}
	return []any{user[:], app, d.Scope}, err
}

func scanSignOut(rows *sql.Rows, ms int64, page *transfer.Page) ([]any, error) {
	var signOut transfer.SignOut
	err := rows.Scan(fixedBytes(signOut.User[:]), &signOut.ID, &signOut.Ended)
	if signOut.KeepUntil() > ms {
		page.SignOuts = append(page.SignOuts, signOut)
	}
	return []any{signOut.User[:], signOut.ID}, err
}

func scanValue(rows *sql.Rows, ms int64, page *transfer.Page) ([]any, error) {
	var v transfer.Value
	var attempt int64
	err := rows.Scan(fixedBytes(v.Key[:]), &attempt, &v.Expires, &v.Group, &v.Counted, &v.Data, &v.Result)
	v.Attempt = uint64(attempt)
	if v.Expires > ms {
		page.Values = append(page.Values, v)
	}
	return []any{v.Key[:]}, err
}

func scanRevocation(rows *sql.Rows, ms int64, page *transfer.Page) ([]any, error) {
	var n int64
	var e revocation.Entry
	err := rows.Scan(&n, &e.Kind, &e.ID, &e.Before, &e.Until)
	if e.Until > ms/1000 {
		page.Revocations = append(page.Revocations, e)
	}
	return []any{n}, err
}

// fixedBytes is the destination for a blob that must fill it exactly.
type fixedBytes []byte

// Scan implements [sql.Scanner].
func (into fixedBytes) Scan(column any) error {
	blob, _ := column.([]byte)
	if len(blob) != len(into) {
		return errors.New("a row is damaged; restore the database from a backup")
	}
	copy(into, blob)
	return nil
}
