package sqlregistry

import (
	"cmp"
	"context"
	"crypto/rand"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
)

// keptChanges is how far behind a replica may fall and still not reload everything.
const keptChanges = 10_000

// record adds to an app's JSON what is never shown.
type record struct {
	*registry.App
	Secret       *string       `json:"secret_sha256"`
	OldSecret    *string       `json:"old_secret_sha256"`
	OldShort     *bool         `json:"old_short_secret"`
	Registration *string       `json:"registration_sha256"`
	SetByOwner   *optionalList `json:"set_by_owner,omitzero"`
}

// optionalList is left out while it is empty, so that an app without it has the
// same record, and the same version, in every release.
type optionalList []string

func (l *optionalList) IsZero() bool { return len(*l) == 0 }

func recordOf(a *registry.App) *record {
	return &record{a, &a.SecretHash, &a.OldSecretHash, &a.OldShortSecret, &a.RegistrationHash, (*optionalList)(&a.SetByOwner)}
}

// Encode returns an app, which must have passed its Check, as it is stored.
func Encode(a *registry.App) string {
	var text strings.Builder
	e := json.NewEncoder(&text)
	e.SetEscapeHTML(false)    // claims keep their length
	_ = e.Encode(recordOf(a)) //nolint:gosec // the secrets are hashes
	return strings.TrimSpace(text.String())
}

func decode(id string, data []byte) (*registry.App, error) {
	a := new(registry.App)
	if json.Unmarshal(data, recordOf(a)) != nil || a.ID != id {
		return nil, errDamaged(id)
	}
	if len(a.JWKS) > 0 { // an earlier release stores keys as they came
		a.JWKS = keys.TrimAppKeys(a.JWKS)
	}
	return a, nil
}

func errDamaged(id string) error {
	return fmt.Errorf("the row of the app %q in tokenmint_apps is damaged; restore it from a backup, or delete it", id)
}

// Filter selects apps by all of the fields that are set.
type Filter struct {
	ID, Name, Owner, Door string
	After                 string    // an id
	UnusedBy              time.Time // registered by then, and not used since
}

func (f Filter) where() (clause string, args []any) {
	clause = " WHERE true"
	for _, c := range [][2]string{{"id =", f.ID}, {"name =", f.Name}, {"owner =", f.Owner}, {"door =", f.Door}, {"id >", f.After}} {
		if !utf8.ValidString(c[1]) || strings.Contains(c[1], "\x00") {
			return " WHERE false", nil // no app has such text, and PostgreSQL would fail on it
		}
		if c[1] != "" {
			args = append(args, c[1])
			clause += fmt.Sprintf(" AND %s $%d", c[0], len(args))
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
	err = r.rows(ctx, f, limit, func(id string, data []byte) error {
		app, err := decode(id, data)
		apps = append(apps, app)
		return err
	})
	if err != nil {
		return nil, err
	}
	return apps, nil
}

func (r *Registry) rows(ctx context.Context, f Filter, limit int, visit func(id string, data []byte) error) error {
	where, args := f.where()
	return r.query(ctx, fmt.Sprintf(`SELECT id, app FROM tokenmint_apps%s ORDER BY id LIMIT %d`, where, limit), args, func(rows *sql.Rows) error {
		var id string
		var data []byte
		if err := rows.Scan(&id, &data); err != nil {
			return err
		}
		return visit(id, data)
	})
}

func (r *Registry) query(ctx context.Context, query string, args []any, scan func(*sql.Rows) error) error {
	return r.do(ctx, func(ctx context.Context) error {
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
	})
}

// Edit is given the app with an id, or nil, and returns what is to take its
// place, or nil. No other write runs meanwhile, so it must be quick.
type Edit func(old *registry.App, count func(Filter) (int, error)) (*registry.App, error)

// Change applies an edit, whose error it returns as it is. If the copy in memory
// is in use, that has the change on return, unless the database has just failed.
func (r *Registry) Change(ctx context.Context, id string, edit Edit) error {
	var refusal error
	err := r.do(ctx, func(ctx context.Context) error {
		tx, err := r.begin(ctx)
		if err != nil {
			return err
		}
		defer tx.Rollback() //nolint:errcheck // it does nothing after Commit
		var n int64
		if err := tx.QueryRowContext(ctx, `UPDATE tokenmint_registry SET changes = changes + 1 WHERE format = $1 RETURNING changes`, format).Scan(&n); err != nil {
			return err
		}
		var before []byte
		var app *registry.App
		if err = tx.QueryRowContext(ctx, `SELECT app FROM tokenmint_apps WHERE id = $1`, id).Scan(&before); err == nil {
			app, err = decode(id, before)
		}
		if err != nil && !errors.Is(err, sql.ErrNoRows) {
			return err
		}
		app, refusal = edit(app, func(f Filter) (count int, err error) {
			where, args := f.where()
			err = tx.QueryRowContext(ctx, `SELECT count(*) FROM tokenmint_apps`+where, args...).Scan(&count)
			return count, err
		})
		if refusal != nil || app == nil && before == nil || app != nil && Encode(app) == string(before) {
			return nil
		}
		return write(ctx, tx, n, id, app)
	})
	if err == nil && refusal == nil && r.following.Load() {
		_ = r.Sync(ctx) // the change is made, and its caller must go on to record it and to revoke
	}
	return cmp.Or(err, refusal)
}

func write(ctx context.Context, tx *sql.Tx, n int64, id string, app *registry.App) (err error) {
	exec := func(query string, args ...any) {
		if err == nil {
			_, err = tx.ExecContext(ctx, query, args...)
		}
	}
	exec(`DELETE FROM tokenmint_apps WHERE id = $1`, id)
	if app != nil {
		unusedSince := sql.NullInt64{Int64: app.Created.Unix(), Valid: app.Unused}
		exec(`INSERT INTO tokenmint_apps VALUES ($1, $2, $3, $4, $5, $6)`, id, app.Name, app.Owner, app.Door, unusedSince, Encode(app))
	}
	exec(`INSERT INTO tokenmint_changes VALUES ($1, $2, $3)`, n, rand.Text(), id)
	exec(`DELETE FROM tokenmint_changes WHERE n = $1`, n-keptChanges)
	if err != nil {
		return err
	}
	return tx.Commit()
}
