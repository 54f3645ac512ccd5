package redisstore

import (
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/revocation"
)

// journalEntry describes a revocation that Redis has acknowledged, and that is safe to repeat at any later
// time. It has the bytes that the journal's stream holds: recordVersion, the kind, and the kind's fields.
type journalEntry string

// These are the kinds of journalEntry. The numbers are stored, and times are in Unix milliseconds.
const (
	// kindGrant is an ended grant. Its fields are the user's key, the time, the lifetime
	// of the access tokens in seconds (0 if they were not to be listed), and the grant's id.
	kindGrant = iota

	// kindSignIn is an ended sign-in. Its fields are the user's key, the time and the sign-in's id.
	kindSignIn

	// kindLog holds an entry of the revocation log. It is never published, since every replica reads the log itself.
	kindLog

	kindCount
)

// These are the offsets of the fields in a journalEntry.
const (
	entryFieldsAt   = 2
	entryTimeAt     = entryFieldsAt + userKeySize
	entrySignInIDAt = entryTimeAt + 8
	entryLifetimeAt = entryTimeAt + 8
	entryGrantIDAt  = entryLifetimeAt + 8
	grantEntrySize  = entryGrantIDAt + len(issuer.GrantID{})
)

func newGrantEntry(ref issuer.GrantRef, at time.Time, accessLifetime int64) journalEntry {
	b := append([]byte{recordVersion, kindGrant}, ref.User[:]...)
	b = appendInts(b, at.UnixMilli(), accessLifetime)
	return journalEntry(append(b, ref.ID[:]...))
}

func newSignInEntry(user registry.UserKey, id string, at time.Time) journalEntry {
	if id != "" {
		// For a single sign-in, any later time will do. Rounding up to the end of the
		// day gives equal entries, so that signing out again cannot fill the journal.
		const day = 24 * time.Hour
		at = at.Truncate(day).Add(day)
	}
	b := append([]byte{recordVersion, kindSignIn}, user[:]...)
	b = appendInts(b, at.UnixMilli())
	return journalEntry(append(b, id...))
}

func newLogEntry(e revocation.Entry) journalEntry {
	return journalEntry(append([]byte{recordVersion, kindLog}, encodeRevocation(e)...))
}

// validInStream reports whether bytes from the stream are an entry that this program can repeat.
func (e journalEntry) validInStream() bool {
	if len(e) < entrySignInIDAt || e[0] != recordVersion {
		return false
	}
	return e.kind() == kindSignIn || (e.kind() == kindGrant && len(e) == grantEntrySize)
}

func (e journalEntry) kind() byte { return e[1] }

// user is for an entry of kindGrant or kindSignIn.
func (e journalEntry) user() registry.UserKey {
	return registry.UserKey([]byte(e[entryFieldsAt:entryTimeAt]))
}

// time is for an entry of kindGrant or kindSignIn.
func (e journalEntry) time() time.Time { return time.UnixMilli(readInt64(string(e), entryTimeAt)) }

// grant is for an entry of kindGrant.
func (e journalEntry) grant() (ref issuer.GrantRef, accessLifetime int64) {
	ref = issuer.GrantRef{User: e.user(), ID: issuer.GrantID([]byte(e[entryGrantIDAt:]))}
	return ref, readInt64(string(e), entryLifetimeAt)
}

// signInID is for an entry of kindSignIn.
func (e journalEntry) signInID() string { return string(e[entrySignInIDAt:]) }

// revocation is for an entry of kindLog.
func (e journalEntry) revocation() (revocation.Entry, error) {
	return decodeRevocation(string(e[entryFieldsAt:]))
}
