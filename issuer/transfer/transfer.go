// Package transfer has a store's contents in a form that does not depend on the store, and the
// interface through which they are copied out and in. Backups and moves between stores are built on it.
//
// Every time in a record is absolute, so a record expires when it would have in the store that it came from.
package transfer

import (
	"context"
	"crypto/sha256"
	"errors"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/revocation"
)

// Store is a store whose contents can be copied out and in. The Redis and SQLite stores both implement it.
type Store interface {
	issuer.FullStore

	// Export passes everything that is live to visit, in small pages, while others go on using the store.
	// A record that exists throughout the call is passed at least once, even if it changes meanwhile.
	// Grants come first and the revocation list last, so a grant that is put on the list
	// before the list is read comes with its revocation, or not at all.
	Export(ctx context.Context, now time.Time, visit func(Page) error) error

	// Import adds the records of a source, which must keep the order that Export gave them. It drops
	// what has expired and leaves alone a grant or value that exists, so it is safe to repeat.
	// Nothing else may write to the store until it returns, not even the source.
	Import(ctx context.Context, now time.Time, source Source) error

	// BeginRestore records that the backup with this id is being restored, and then empties the store.
	// Until FinishRestore, the store can be opened only for a restore. It is safe to repeat.
	BeginRestore(ctx context.Context, backupID string) error

	// Restoring returns the id that BeginRestore recorded, or "" if no restore is unfinished.
	Restoring(ctx context.Context) (backupID string, err error)

	// FinishRestore lets servers and commands open the store again.
	FinishRestore(ctx context.Context) error
}

// ErrRestoring is why a store with an unfinished restore cannot be opened.
var ErrRestoring = errors.New("a restore is under way or was interrupted; let it finish, or run `tokenmint restore` again")

// Source passes pages to visit, and stops at the first error.
type Source func(visit func(Page) error) error

// Page is some of a store's records. Any of its lists may be empty.
type Page struct {
	Grants      []issuer.Grant
	Declined    []Declined
	SignOuts    []SignOut
	Values      []Value
	Revocations []revocation.Entry
}

// Len returns the number of records.
func (p *Page) Len() int {
	return len(p.Grants) + len(p.Declined) + len(p.SignOuts) + len(p.Values) + len(p.Revocations)
}

// Declined is one scope that a user has declined for an app.
type Declined struct {
	Key   DeclinedKey
	Scope string
	Until int64 // Unix milliseconds; no earlier than the end of the user's last grant to the app
}

// DeclinedKey stands for a user and an app, in the only form that Redis keeps, which cannot be reversed.
type DeclinedKey struct {
	Bucket uint16   // the first ten bits of the user's key, so less than [Buckets]
	Hash   [15]byte // the start of the SHA-256 of the user's key and the app's id
}

// Buckets is how many values [DeclinedKey.Bucket] can have.
const Buckets = 1024

// BucketOf returns a user's bucket, which is the first ten bits of their key.
func BucketOf(user registry.UserKey) uint16 { return uint16(user[0])<<2 | uint16(user[1])>>6 }

// DeclinedKeyOf returns the key of the scopes that a user has declined for an app.
func DeclinedKeyOf(user registry.UserKey, app string) DeclinedKey {
	sum := sha256.Sum256(append(user[:], app...))
	return DeclinedKey{Bucket: BucketOf(user), Hash: [15]byte(sum[:15])}
}

// SignOut is an ended sign-in, as [issuer.Store.EndSignIns] recorded it.
type SignOut struct {
	User  registry.UserKey
	ID    string // empty for every sign-in that started up to Ended
	Ended int64  // Unix milliseconds
}

// KeepUntil is when, in Unix milliseconds, the last cookie that the sign-out covers has expired.
func (s *SignOut) KeepUntil() int64 { return s.Ended + issuer.MaxSessionTTL.Milliseconds() }

// Value is a single-use value.
type Value struct {
	Key issuer.ValueKey
	issuer.Value
	Counted bool // whether it counts against the limit of its group
}

// HoldsData reports whether a store has any live record.
func HoldsData(ctx context.Context, now time.Time, store Store) (bool, error) {
	errFound := errors.New("the store holds data")
	err := store.Export(ctx, now, func(page Page) error {
		if page.Len() > 0 {
			return errFound
		}
		return nil
	})
	if errors.Is(err, errFound) {
		return true, nil
	}
	return false, err
}
