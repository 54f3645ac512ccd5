// Package revocation is the list that tells offline verifiers which access
// tokens were withdrawn: its entries, its signed form, and copies in memory.
//
// The store keeps each [Entry] in an append-only log. Every replica follows that log
// with a [Mirror], and serves it as a signed [List], whole or from a position onwards.
// A verifier, which is called a follower here, merges the lists into a [Set].
package revocation

import "context"

// Kind says what an entry's ID names. The numbers are stored.
type Kind uint8

// Beside each kind is the claim that an entry's ID is compared with.
const (
	Grant Kind = 1 // grant_id
	Token Kind = 2 // jti
	App   Kind = 3 // app_id
)

// Entry withdraws access tokens. Times are Unix seconds.
type Entry struct {
	Kind   Kind
	ID     string
	Before int64 // for App: only tokens with an iat below this
	Until  int64 // when the last token concerned has expired, leeway included
}

// Record is an entry at its place in the store's log. A position is opaque, safe
// in a URL and an ETag, the same on every replica, and never used again.
type Record struct {
	Position string
	Entry
}

// Source is an append-only log, from whose start expired entries may be trimmed.
type Source interface {
	// Revocations returns up to limit records that follow the one at after. If
	// after is "" or is no longer in the log, it returns records from the
	// start, and continued is false.
	Revocations(ctx context.Context, after string, limit int) (records []Record, continued bool, err error)
}
