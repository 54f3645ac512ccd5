package sqlregistry

import (
	"context"
	"database/sql"
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// Filter selects apps by all of the fields that are set.
type Filter struct {
	ID, Name, Owner, Door string
	After                 string    // selects the apps whose ids sort after this one
	UnusedBy              time.Time // selects the apps that were registered by then, and never used
}

// where returns the filter as a WHERE clause and its arguments.
func (f Filter) where() (clause string, args []any) {
	conditions := []struct{ test, value string }{
		{"id =", f.ID},
		{"name =", f.Name},
		{"owner =", f.Owner},
		{"door =", f.Door},
		{"id >", f.After},
	}
	clause = " WHERE true"
	for _, c := range conditions {
		if !utf8.ValidString(c.value) || strings.Contains(c.value, "\x00") {
			return " WHERE false", nil // No app has such text, and PostgreSQL would fail on it.
		}
		if c.value != "" {
			args = append(args, c.value)
			clause += fmt.Sprintf(" AND %s $%d", c.test, len(args))
		}
	}
	if !f.UnusedBy.IsZero() {
		args = append(args, f.UnusedBy.Unix())
		clause += fmt.Sprintf(" AND unused_since <= $%d", len(args))
	}
	return clause, args
}

// Find reads up to limit apps from the database, in the order of their ids.
func (r *Registry) Find(ctx context.Context, f Filter, limit int) (apps []*registry.App, err error) {
	if err := r.checkNotLost(); err != nil {
		return nil, err
	}
	err = r.eachRow(ctx, f, limit, func(id string, data []byte) error {
		app, err := decode(id, data)
		apps = append(apps, app)
		return err
	})
	if err != nil {
		return nil, err
	}
	return apps, nil
}

// eachRow calls visit with the id and the record of up to limit apps, in the order of their ids.
func (r *Registry) eachRow(ctx context.Context, f Filter, limit int, visit func(id string, data []byte) error) error {
	where, args := f.where()
	query := fmt.Sprintf(`SELECT id, app FROM tokenmint_apps%s ORDER BY id LIMIT %d`, where, limit)
	return r.query(ctx, query, args, func(rows *sql.Rows) error {
		var id string
		var data []byte
		if err := rows.Scan(&id, &data); err != nil {
			return err
		}
		return visit(id, data)
	})
}

// query runs a query, and calls scan for each row of its result.
func (r *Registry) query(ctx context.Context, query string, args []any, scan func(*sql.Rows) error) error {
	return r.do(ctx, func(ctx context.Context) error { return r.scanRows(ctx, query, args, scan) })
}

// scanRows is the work of query, for a caller that chooses its own time limit.
func (r *Registry) scanRows(ctx context.Context, query string, args []any, scan func(*sql.Rows) error) error {
	rows, err := r.db.QueryContext(ctx, query, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := scan(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}
