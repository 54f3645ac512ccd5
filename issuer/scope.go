package issuer

import (
	"strings"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

const (
	scopeOpenID  = "openid"
	scopeProfile = "profile"
	scopeEmail   = "email"

	// Many clients add offline_access unasked. A grant has a refresh token unless
	// the user refuses one, so it is never a reason to refuse a request.
	scopeOffline = "offline_access"

	maxScopes = 100
)

// lenientHint is for apps whose list of scopes is fixed in their code.
const lenientHint = "`tokenmint apps update --lenient-scope` leaves such scopes out instead"

// requestedScopes reads a scope parameter (RFC 6749 §3.3) and checks it against the app's
// registration, in whose order it returns the scopes. It returns nil if the parameter names none.
func requestedScopes(app *registry.App, param string) ([]string, error) {
	if param == "" {
		return nil, nil
	}
	words := strings.FieldsFunc(param, func(r rune) bool { return r == ' ' })
	if len(words) > maxScopes {
		return nil, Errorf(invalidScope, "the request names %d scopes; the limit is %d", len(words), maxScopes)
	}
	known := intersect(app.Scopes, words)
	unknown := without(without(words, known...), scopeOffline)
	switch {
	case len(unknown) == 0:
		return known, nil
	case app.LenientScope && len(without(known, scopeOffline)) > 0:
		return known, nil
	case strings.ContainsAny(unknown[0], ",+\t\n"):
		return nil, Errorf(invalidScope, "'%.80s' is not a scope of this app; spaces separate scopes", unknown[0])
	case app.LenientScope:
		// Leaving them all out would mean the default, which is more than was asked for.
		return nil, Errorf(invalidScope, "the app is registered for none of the scopes asked for, such as '%.80s'", unknown[0])
	}
	return nil, Errorf(invalidScope, "the app is not registered for the scope '%.80s'; %s", unknown[0], lenientHint)
}

// narrow returns the scopes or audiences that a token gets: those asked for, or else all that
// are registered, less any outside the space-separated list granted. An empty list is no limit.
func narrow(asked, registered []string, granted string) []string {
	if len(asked) == 0 {
		asked = registered
	}
	return filter(asked, func(word string) bool { return granted == "" || hasWord(granted, word) })
}
