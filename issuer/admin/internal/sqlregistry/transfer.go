package sqlregistry

// This file copies all rows out of the database and into it, for backups. It never decodes
// a record, so members that this version does not know, and damaged rows, stay as they are.

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"iter"
	"strings"
)

// Row is a row of tokenmint_apps. Backups hold its JSON, so the names must stay.
type Row struct {
	ID          string `json:"id"`
	Name        string `json:"name"`
	Owner       string `json:"owner,omitempty"`
	Door        string `json:"door,omitempty"`         // the registration method
	UnusedSince *int64 `json:"unused_since,omitempty"` // a Unix time, for a registration that was never used
	Record      string `json:"record"`
}

const (
	rowColumns = 6

	// A long INSERT saves round trips to PostgreSQL. SQLite's driver binds its arguments in quadratic time.
	postgresRowsPerInsert = 500
	sqliteRowsPerInsert   = 10

	// importTagPrefix starts the tag of the change that an import logs.
	importTagPrefix = "import-"
)

// HoldsApps reports whether the database has any row.
func (r *Registry) HoldsApps(ctx context.Context) (holds bool, err error) {
	err = r.do(ctx, func(ctx context.Context) error {
		return r.db.QueryRowContext(ctx, `SELECT EXISTS (SELECT 1 FROM tokenmint_apps)`).Scan(&holds)
	})
	return holds, err
}

// Export calls visit with every row, in the order of their ids. It is one query, and so one snapshot.
func (r *Registry) Export(ctx context.Context, visit func(Row) error) error {
	const query = `SELECT id, name, owner, door, unused_since, app FROM tokenmint_apps ORDER BY id`
	scan := func(rows *sql.Rows) error {
		var row Row
		if err := rows.Scan(&row.ID, &row.Name, &row.Owner, &row.Door, &row.UnusedSince, &row.Record); err != nil {
			return err
		}
		return visit(row)
	}
	return r.doUntimed(ctx, func(ctx context.Context) error { return r.scanRows(ctx, query, nil, scan) })
}

// Import replaces every row. It is one transaction, so no replica ever serves from half of the rows.
func (r *Registry) Import(ctx context.Context, rows iter.Seq2[Row, error]) error {
	if r.installation == "" {
		return errors.New("registry: an import must name its installation, so that it replaces no other's apps")
	}
	return r.doUntimed(ctx, func(ctx context.Context) error {
		tx, err := r.begin(ctx)
		if err != nil {
			return err
		}
		defer tx.Rollback() //nolint:errcheck // It does nothing after Commit.
		rowsPerInsert := sqliteRowsPerInsert
		if r.postgres {
			rowsPerInsert = postgresRowsPerInsert
			// The rows may come from a slow disk or a pipe.
			if _, err := tx.ExecContext(ctx, `SET LOCAL idle_in_transaction_session_timeout = '1min'`); err != nil {
				return err
			}
		}
		if _, err := lockForChange(ctx, tx); err != nil {
			return err
		}
		if _, err := tx.ExecContext(ctx, `DELETE FROM tokenmint_apps`); err != nil {
			return err
		}
		if err := insertAll(ctx, tx, rows, rowsPerInsert); err != nil {
			return err
		}
		if err := restartLog(ctx, tx, importTagPrefix); err != nil {
			return err
		}
		return tx.Commit()
	})
}

func insertAll(ctx context.Context, tx *sql.Tx, rows iter.Seq2[Row, error], rowsPerInsert int) error {
	fullInsert := insertStatement(rowsPerInsert)
	var args []any
	for row, err := range rows {
		if err != nil {
			return err
		}
		args = append(args, row.ID, row.Name, row.Owner, row.Door, row.UnusedSince, row.Record)
		if len(args) < rowsPerInsert*rowColumns {
			continue
		}
		if _, err := tx.ExecContext(ctx, fullInsert, args...); err != nil {
			return err
		}
		args = args[:0]
	}
	if len(args) == 0 {
		return nil
	}
	_, err := tx.ExecContext(ctx, insertStatement(len(args)/rowColumns), args...)
	return err
}

// insertStatement returns an INSERT with placeholders for a number of rows.
func insertStatement(rows int) string {
	values := make([]string, rows)
	for i := range values {
		n := i * rowColumns
		values[i] = fmt.Sprintf("($%d, $%d, $%d, $%d, $%d, $%d)", n+1, n+2, n+3, n+4, n+5, n+6)
	}
	return `INSERT INTO tokenmint_apps VALUES ` + strings.Join(values, ", ")
}
