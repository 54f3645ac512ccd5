package sqlitestore

// A declined scope that was imported names its user and app only by a hash, and waits in the table
// declined_by_hash. It moves to the table declined as soon as the two are known, which is when the user
// has a grant to the app or makes a decision about it. From then on it is kept as long as those grants.

import (
	"context"
	"database/sql"

	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/transfer"
)

// resolveHash moves a user's declined scopes for an app out of declined_by_hash.
func (s *statements) resolveHash(ms int64, user registry.UserKey, app string) error {
	key := transfer.DeclinedKeyOf(user, app)
	var rows []transfer.Declined
	scan := func(r *sql.Rows) error {
		var d transfer.Declined
		err := r.Scan(&d.Scope, &d.Until)
		rows = append(rows, d)
		return err
	}
	err := s.each(context.Background(), scan, `SELECT scope, until FROM declined_by_hash WHERE bucket = ? AND hash = ?`,
		int64(key.Bucket), key.Hash[:])
	if err != nil || len(rows) == 0 {
		return err
	}
	for _, d := range rows {
		if d.Until <= ms {
			continue
		}
		err := s.exec(`INSERT INTO declined VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET until = max(until, excluded.until)`,
			user[:], app, d.Scope, d.Until)
		if err != nil {
			return err
		}
	}
	return s.exec(`DELETE FROM declined_by_hash WHERE bucket = ? AND hash = ?`, int64(key.Bucket), key.Hash[:])
}

// resolveHashesOfGrants calls resolveHash for every user and app that have a grant and a row in declined_by_hash.
// It works a bucket at a time, so that it holds few of them in memory.
func (s *statements) resolveHashesOfGrants(ctx context.Context, ms int64) error {
	for bucket := range transfer.Buckets {
		owners, err := s.ownersOfHashes(ctx, bucket)
		if err != nil {
			return err
		}
		for _, o := range owners {
			if err := s.resolveHash(ms, o.user, o.app); err != nil {
				return err
			}
		}
	}
	return nil
}

// userAndApp is what a [transfer.DeclinedKey] is made from.
type userAndApp struct {
	user registry.UserKey
	app  string
}

// ownersOfHashes hashes the user and app of each grant in a bucket, and returns those that declined_by_hash has.
func (s *statements) ownersOfHashes(ctx context.Context, bucket int) (owners []userAndApp, err error) {
	unresolved := map[string]bool{}
	err = s.each(ctx, func(rows *sql.Rows) error {
		var hash []byte
		err := rows.Scan(&hash)
		unresolved[string(hash)] = true
		return err
	}, `SELECT hash FROM declined_by_hash WHERE bucket = ?`, bucket)
	if err != nil || len(unresolved) == 0 {
		return nil, err
	}

	// A bucket is the first ten bits of a user's key, so its users are one range of the index.
	first := []byte{byte(bucket >> 2), byte(bucket << 6)}
	last := []byte{first[0], first[1] | 0x3f}
	for len(last) < len(registry.UserKey{}) {
		last = append(last, 0xff)
	}
	err = s.each(ctx, func(rows *sql.Rows) error {
		var o userAndApp
		if err := rows.Scan(fixedBytes(o.user[:]), &o.app); err != nil {
			return err
		}
		key := transfer.DeclinedKeyOf(o.user, o.app)
		if unresolved[string(key.Hash[:])] {
			delete(unresolved, string(key.Hash[:]))
			owners = append(owners, o)
		}
		return nil
	}, `SELECT user, app FROM grants INDEXED BY grants_by_user WHERE user BETWEEN ? AND ?`, first, last)
	return owners, err
}
