package issuer

import (
	"time"

	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
)

// Config holds the data folder's files and settings at one moment. A reload replaces
// it whole, and nothing changes it in place.
type Config struct {
	URL   string // the iss claim
	Keys  *keys.Ring
	Apps  *registry.Apps
	Users *registry.Users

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

// Policy is all that apps which register themselves may have. It is applied
// whenever one is looked up, so a change reaches those that exist already.
type Policy struct {
	Doors             []string // those that are open, such as [registry.DoorPortal]
	Scopes, Audiences []string
	Hosts             []string // if any, the only ones from which their documents and keys are fetched
}

// setting returns an app's own duration if it has one.
func setting(own *registry.Duration, global time.Duration) time.Duration {
	if own != nil {
		return time.Duration(*own)
	}
	return global
}
