package sqlitestore

// During a restore the table marker has the backup's id after the keyring's. A
// release that knows nothing of restores then refuses the file as another keyring's.

import (
	"context"
	"database/sql"
	"errors"
	"strings"

	"github.com/tokenmint/tokenmint/issuer/transfer"
)

var _ transfer.Store = (*Store)(nil)

// restoreSeparator stands between the two ids in the marker.
const restoreSeparator = " restoring "

// OpenForRestore is [Open], but also accepts a database in which a restore is unfinished.
func OpenForRestore(ctx context.Context, path, installation string) (*Store, error) {
	return openAs(ctx, path, opener{installation: installation, forRestore: true})
}

// BeginRestore implements [transfer.Store]. The store must come from [OpenForRestore]. The revocation
// log goes on with its numbering, so no position that a verifier holds can name a new entry.
func (s *Store) BeginRestore(ctx context.Context, backupID string) error {
	if !s.opener.forRestore || backupID == "" {
		return errors.New("a restore needs a store that was opened for one, and the id of a backup")
	}
	return s.bulkWrite(ctx, func(tx *statements) error {
		for _, table := range []string{"grants", "declined", "declined_by_hash", "ended_sign_ins", "single_use", "revocations"} {
			if err := tx.exec(`DELETE FROM ` + table); err != nil {
				return wrap(err)
			}
		}
		return wrap(tx.exec(`UPDATE marker SET installation = ?`, s.opener.installation+restoreSeparator+backupID))
	})
}

// Restoring implements [transfer.Store].
func (s *Store) Restoring(ctx context.Context) (backupID string, err error) {
	_, backupID, err = s.readMarker(ctx)
	return backupID, err
}

// FinishRestore implements [transfer.Store].
func (s *Store) FinishRestore(ctx context.Context) error {
	return s.writer.do(ctx, func(tx *statements) error {
		return tx.exec(`UPDATE marker SET installation = ?`, s.opener.installation)
	})
}

// readMarker returns the id of the keyring that owns the file, and that of the backup that is being restored, if any.
func (s *Store) readMarker(ctx context.Context) (owner, backupID string, err error) {
	var marker string
	err = s.read(ctx, func(ctx context.Context) error {
		return s.reader.each(ctx, func(rows *sql.Rows) error { return rows.Scan(&marker) }, `SELECT installation FROM marker`)
	})
	owner, backupID, _ = strings.Cut(marker, restoreSeparator)
	return owner, backupID, err
}
