package sqlitestore

import (
	"context"
	"database/sql"
	"errors"
	"sync"
)

// statements runs SQL, preparing each text once. Queries say "LIMIT +?" because
// with a bare parameter there, SQLite plans the statement again at every use.
type statements struct {
	prepare  func(context.Context, string) (*sql.Stmt, error)
	prepared sync.Map // from the SQL text to its *sql.Stmt
}

// get returns the prepared statement for a text.
func (s *statements) get(ctx context.Context, text string) (*sql.Stmt, error) {
	if stmt, ok := s.prepared.Load(text); ok {
		return stmt.(*sql.Stmt), nil
	}
	stmt, err := s.prepare(ctx, text)
	if err != nil {
		return nil, err
	}
	if first, raced := s.prepared.LoadOrStore(text, stmt); raced {
		return first.(*sql.Stmt), stmt.Close()
	}
	return stmt, nil
}

// exec runs a statement that returns no rows. It takes no context, because
// interrupting one write would undo every other job of its transaction.
func (s *statements) exec(text string, args ...any) error {
	stmt, err := s.get(context.Background(), text)
	if err != nil {
		return err
	}
	_, err = stmt.Exec(args...)
	return err
}

// each calls scan for each row of a query.
func (s *statements) each(ctx context.Context, scan func(*sql.Rows) error, text string, args ...any) error {
	stmt, err := s.get(ctx, text)
	if err != nil {
		return err
	}
	rows, err := stmt.QueryContext(ctx, args...)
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

func (s *statements) close() (err error) {
	for _, stmt := range s.prepared.Range {
		err = errors.Join(err, stmt.(*sql.Stmt).Close())
	}
	return err
}
