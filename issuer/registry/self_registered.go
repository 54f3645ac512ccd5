package registry

import (
	"cmp"
	"slices"
)

// A door is a registration method: a way for an app to register itself, without the operator.
const (
	DoorPortal       = "portal"       // a signed-in user fills in the developer page
	DoorRegistration = "registration" // the app calls /register (RFC 7591)
	DoorDocuments    = "documents"    // the app's id is the URL of its metadata document
)

// checkSelfRegistered keeps an app that registered itself from having what is only
// for the operator's own apps, and any other app from being reviewed.
func (a *App) checkSelfRegistered() error {
	if a.Door == "" {
		if a.Reviewed {
			return fieldf("reviewed", "only an app that registered itself is reviewed; every other one is trusted already")
		}
		return nil
	}
	forbid := func(key string, isSet bool) error {
		if isSet {
			return fieldf(key, "an app that registered itself cannot have this; register it with `tokenmint apps add` instead")
		}
		return nil
	}
	return cmp.Or(
		field("door", checkChoice(a.Door, DoorPortal, DoorRegistration, DoorDocuments)),
		forbid("grants", slices.Contains(a.Grants, GrantClientCredentials) || slices.Contains(a.Grants, GrantTokenExchange)),
		forbid("serves", len(a.Serves) > 0),
		forbid("claims", len(a.Claims) > 0),
		forbid("access_ttl", a.AccessTTL != nil),
		forbid("refresh_idle_ttl", a.RefreshIdleTTL != nil),
		forbid("refresh_max_ttl", a.RefreshMaxTTL != nil),
		forbid("skip_consent", a.SkipConsent),
	)
}

// LooksLike reports whether two apps show users the same name and send them to
// the same places.
func (a *App) LooksLike(b *App) bool {
	sorted := func(uris []string) []string { return slices.Sorted(slices.Values(uris)) }
	return a.Name == b.Name && slices.Equal(sorted(a.RedirectURIs), sorted(b.RedirectURIs))
}
