package issuer

import (
	"time"

	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
)

// Config holds the data folder's files and settings at one moment. A reload replaces
// it whole, and nothing changes it in place.
type Config struct {
	URL   string          // the iss claim; a running server keeps the routes of the one that it started with
	Keys  *keys.Ring      // required
	Apps  *registry.Apps  // nil for none
	Users *registry.Users // those who sign in with a password; nil for none

	// These are the lifetimes of a code and of a browser's sign-in. No lifetime has a default.
	CodeTTL, SessionTTL time.Duration

	// An app may have its own value for each of these.
	AccessTTL, RefreshIdleTTL, RefreshMaxTTL, RefreshGrace time.Duration

	// Each of the remaining fields, if set, overrides the field of [Hooks] with the same name.

	// Deprecated: Use [Issuer.UpdateHooks].
	Managed, Documents AppSource

	// Deprecated: Use [Issuer.UpdateHooks].
	SelfService func() Policy

	// Deprecated: Use [Issuer.UpdateHooks].
	Used func(*registry.App)

	// Deprecated: Use [Issuer.UpdateHooks].
	FetchKeys func(app *registry.App, stale bool) ([]byte, error)

	// Deprecated: Use [Issuer.UpdateHooks].
	Trusts func(User) bool
}

// ownOr returns an app's own duration if it has one, and otherwise the server's.
func ownOr(own *registry.Duration, global time.Duration) time.Duration {
	if own != nil {
		return time.Duration(*own)
	}
	return global
}
