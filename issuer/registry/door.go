package registry

import (
	"cmp"
	"slices"
	"strings"
)

// The doors through which an app can register itself.
const (
	DoorPortal       = "portal"
	DoorRegistration = "registration"
	DoorDocuments    = "documents"
)

// maxDocumentID keeps tokens small, since each carries its app's id.
const maxDocumentID = 512

func (a *App) checkID() error {
	if a.Door != DoorDocuments {
		return field("id", checkWord(a.ID, maxWord))
	}
	if !strings.HasPrefix(a.ID, "https://") && !strings.HasPrefix(a.ID, "http://") {
		return fieldf("id", "a document app's id is the URL of its document")
	}
	return field("id", checkWord(a.ID, maxDocumentID))
}

// checkDoor keeps from an app that registered itself what only the platform's own may have.
func (a *App) checkDoor() error {
	if a.Door == "" {
		if a.Reviewed {
			return fieldf("reviewed", "only an app that registered itself is reviewed; every other one is trusted already")
		}
		return nil
	}
	never := func(key string, has bool) error {
		if has {
			return fieldf(key, "an app that registered itself cannot have this; register it with `tokenmint apps add` instead")
		}
		return nil
	}
	return cmp.Or(
		field("door", checkChoice(a.Door, DoorPortal, DoorRegistration, DoorDocuments)),
		never("grants", slices.Contains(a.Grants, GrantClientCredentials) || slices.Contains(a.Grants, GrantTokenExchange)),
		never("serves", len(a.Serves) > 0),
		never("claims", len(a.Claims) > 0),
		never("access_ttl", a.AccessTTL != nil),
		never("refresh_idle_ttl", a.RefreshIdleTTL != nil),
		never("refresh_max_ttl", a.RefreshMaxTTL != nil),
		never("skip_consent", a.SkipConsent),
	)
}

// LooksLike reports whether two apps show users the same name and send them to
// the same places.
func (a *App) LooksLike(b *App) bool {
	sorted := func(uris []string) []string { return slices.Sorted(slices.Values(uris)) }
	return a.Name == b.Name && slices.Equal(sorted(a.RedirectURIs), sorted(b.RedirectURIs))
}
