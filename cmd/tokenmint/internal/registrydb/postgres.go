package registrydb

import (
	"context"
	"database/sql"
	"errors"
	"io/fs"
	"net"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
)

const (
	maxConnections  = 4
	instanceTimeout = 2 * time.Second
)

// openPostgres returns a pool of connections, and the database's name for messages.
// Its errors never quote the URL, because any part of a malformed one may be a piece of the password.
func openPostgres(text string) (db *sql.DB, name string, err error) {
	config, err := pgx.ParseConfig(text)
	if fileErr, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, "", fileErr // The URL names a file, such as a certificate, that cannot be read.
	}
	if err != nil || hasUnescapedPassword(text) {
		return nil, "", errors.New("the URL is malformed; write postgres://user:password@host:port/database?sslmode=verify-full, " +
			"and percent-encode any of /?#@% in the password")
	}
	if !strings.Contains(text, "default_query_exec_mode=") {
		// Statements are not prepared by name, since a pooler such as PgBouncer may send the next one over another connection.
		config.DefaultQueryExecMode = pgx.QueryExecModeExec
	}
	db = stdlib.OpenDB(*config)
	db.SetMaxOpenConns(maxConnections)
	db.SetMaxIdleConns(maxConnections)
	db.SetConnMaxLifetime(time.Minute) // No connection may stay with a primary that was demoted.
	name = "postgres://" + net.JoinHostPort(config.Host, strconv.Itoa(int(config.Port))) + "/" + config.Database
	return db, name, nil
}

// hasUnescapedPassword reports whether a #, / or ? seems to have ended a URL's credentials early.
func hasUnescapedPassword(text string) bool {
	if strings.Contains(text, "#") {
		return true
	}
	u, err := url.Parse(text)
	return err == nil && u.User == nil && strings.Contains(u.Path+u.RawQuery, "@")
}

// Instance returns text that tells a running PostgreSQL database from any other, whatever address leads to it.
// It is empty for SQLite, and when the database does not answer.
func (d *DB) Instance(ctx context.Context) string {
	if d.Name == SQLite {
		return ""
	}
	ctx, cancel := context.WithTimeout(ctx, instanceTimeout)
	defer cancel()
	const query = `SELECT concat_ws(' ', extract(epoch FROM pg_postmaster_start_time()), current_database(), current_schema())`
	var instance string
	_ = d.db.QueryRowContext(ctx, query).Scan(&instance)
	return instance
}

// These are SQLSTATE codes.
const (
	classInvalidAuthorization = "28"
	noSuchDatabase            = "3D000"
	noSuchSchema              = "3F000"
	insufficientPrivilege     = "42501"
)

// isRefusedByPostgres reports whether PostgreSQL has refused the user, the database or the schema in the URL.
func isRefusedByPostgres(err error) bool {
	pgErr, ok := errors.AsType[*pgconn.PgError](err)
	if !ok {
		return false
	}
	code := pgErr.Code
	return strings.HasPrefix(code, classInvalidAuthorization) ||
		code == noSuchDatabase || code == noSuchSchema || code == insufficientPrivilege
}
