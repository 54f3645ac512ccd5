package sqlitestore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strconv"

	"github.com/tokenmint/tokenmint/issuer/transfer"
)

// format is the version of the schema. The file's user_version holds it.
const format = 1

// schema creates the tables of a new file. The one row of marker names the keyring that owns
// the file, and probe is what [Store.Ready] writes to. The columns of grants are the fields
// of [issuer.Grant]. A revocation's "written" is in Unix microseconds.
const schema = `
CREATE TABLE marker (installation TEXT NOT NULL) STRICT;
CREATE TABLE probe (filler BLOB) STRICT;
INSERT INTO probe VALUES (NULL);

CREATE TABLE grants (
	n          INTEGER PRIMARY KEY, -- never changes, so walks page by it
	id         BLOB NOT NULL UNIQUE,
	user       BLOB NOT NULL,
	app        TEXT NOT NULL,
	subject    TEXT NOT NULL,
	scope      TEXT NOT NULL,
	resources  TEXT NOT NULL,
	profile    TEXT NOT NULL,
	stamp      BLOB NOT NULL,
	auth_time  INTEGER NOT NULL,
	generation INTEGER NOT NULL,
	attempt    INTEGER NOT NULL,
	created    INTEGER NOT NULL,
	spent      INTEGER NOT NULL,
	expires    INTEGER NOT NULL,
	access_expires INTEGER NOT NULL,
	ended      INTEGER NOT NULL,
	keep_until INTEGER NOT NULL
) STRICT;
CREATE INDEX grants_by_user ON grants (user);
CREATE INDEX grants_by_app ON grants (app);
CREATE INDEX grants_by_expiry ON grants (keep_until);
CREATE INDEX consents ON grants (user, app, scope, stamp, keep_until) WHERE generation > 0 AND NOT ended;

CREATE TABLE ended_sign_ins (
	user  BLOB NOT NULL,
	id    TEXT NOT NULL, -- empty for every sign-in that started up to "ended"
	ended INTEGER NOT NULL,
	UNIQUE (user, id)
) STRICT;
CREATE INDEX ended_sign_ins_by_age ON ended_sign_ins (ended);

CREATE TABLE revocations (
	n       INTEGER PRIMARY KEY AUTOINCREMENT,
	written INTEGER NOT NULL,
	kind    INTEGER NOT NULL,
	id      TEXT NOT NULL,
	before  INTEGER NOT NULL,
	until   INTEGER NOT NULL
) STRICT;
`

// additions are the tables that a file of this format may still lack. A release
// that does not know them can go on using the file. In single_use, "grouped" is
// the value's group, and "counted" says whether it counts against that group's limit.
const additions = `
CREATE TABLE IF NOT EXISTS single_use (
	key     BLOB NOT NULL UNIQUE,
	attempt INTEGER NOT NULL,
	expires INTEGER NOT NULL,
	grouped TEXT NOT NULL,
	counted INTEGER NOT NULL,
	data    BLOB NOT NULL,
	result  BLOB NOT NULL
) STRICT;
CREATE INDEX IF NOT EXISTS single_use_by_expiry ON single_use (expires);
CREATE INDEX IF NOT EXISTS single_use_by_group ON single_use (grouped, expires) WHERE counted;

CREATE TABLE IF NOT EXISTS declined (
	user  BLOB NOT NULL,
	app   TEXT NOT NULL,
	scope TEXT NOT NULL,
	until INTEGER NOT NULL, -- when to see whether a grant still needs the row
	UNIQUE (user, app, scope)
) STRICT;
CREATE INDEX IF NOT EXISTS declined_by_expiry ON declined (until);

CREATE TABLE IF NOT EXISTS declined_by_hash (
	bucket INTEGER NOT NULL,
	hash   BLOB NOT NULL,
	scope  TEXT NOT NULL,
	until  INTEGER NOT NULL,
	UNIQUE (bucket, hash, scope)
) STRICT;
CREATE INDEX IF NOT EXISTS declined_by_hash_by_expiry ON declined_by_hash (until);
`

// setUp creates the tables that are missing, and writes nothing to a file that
// it refuses. The writer, whose connection is conn, must be idle.
func (s *Store) setUp(ctx context.Context, conn *sql.Conn) error {
	// The writer does its own waiting for the lock. The size limit gives back
	// the space of a write-ahead log that grew during a long read.
	if _, err := conn.ExecContext(ctx, `PRAGMA busy_timeout = 0; PRAGMA journal_size_limit = 33554432`); err != nil {
		return err
	}
	var storedFormat int
	if err := whileBusy(func() error { return readFormat(ctx, conn, &storedFormat) }); err != nil {
		return err
	}
	if storedFormat > format {
		return fmt.Errorf("it has format %d and this program knows only %d; upgrade tokenmint", storedFormat, format)
	}
	if err := useWriteAheadLog(ctx, conn); err != nil {
		return err
	}
	if storedFormat == 0 {
		if err := s.createSchema(ctx, conn, s.opener.installation); err != nil {
			return err
		}
	}
	if err := s.checkOwner(ctx); err != nil {
		return err
	}
	return s.writer.do(ctx, func(*statements) error {
		_, err := conn.ExecContext(ctx, additions)
		return err
	})
}

// readFormat reads the file's format, which is 0 if the file is new.
func readFormat(ctx context.Context, conn *sql.Conn, into *int) error {
	return conn.QueryRowContext(ctx, `PRAGMA user_version`).Scan(into)
}

// useWriteAheadLog puts the file in WAL mode, in which reads do not wait for the writer.
func useWriteAheadLog(ctx context.Context, conn *sql.Conn) error {
	var mode string
	if err := whileBusy(func() error { return conn.QueryRowContext(ctx, `PRAGMA journal_mode = WAL`).Scan(&mode) }); err != nil {
		return err
	}
	if mode != "wal" {
		return errors.New("its file system cannot hold a write-ahead log; put the data folder on a local disk, or use Redis")
	}
	return nil
}

// createSchema creates the tables of a new file, and records its owner.
func (s *Store) createSchema(ctx context.Context, conn *sql.Conn, installation string) error {
	return s.writer.do(ctx, func(tx *statements) error {
		var storedFormat int
		if err := readFormat(ctx, conn, &storedFormat); err != nil {
			return err
		}
		if storedFormat != 0 {
			return nil // Another process got there first.
		}
		if _, err := conn.ExecContext(ctx, schema+`PRAGMA user_version = `+strconv.Itoa(format)); err != nil {
			return err
		}
		return tx.exec(`INSERT INTO marker VALUES (?)`, installation)
	})
}

// checkOwner refuses a file that was made with another keyring, or in which another's restore is unfinished.
func (s *Store) checkOwner(ctx context.Context) error {
	owner, backupID, err := s.readMarker(ctx)
	if err != nil {
		return err
	}
	if owner != s.opener.installation {
		return errors.New("it belongs to another installation's keyring; restore the keys.json that it was made with, " +
			"or move the database and its -wal and -shm files away to start again with no grants")
	}
	if backupID != "" && !s.opener.forRestore {
		return transfer.ErrRestoring
	}
	return nil
}
