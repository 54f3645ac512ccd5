package issuer

import (
	"slices"
	"strings"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

const (
	scopeOpenID  = "openid"
	scopeProfile = "profile"
	scopeEmail   = "email"

	// Many clients add offline_access unasked. Every grant has a refresh token,
	// so it is never a reason to refuse.
	scopeOffline = "offline_access"

	maxScopes    = 100
	maxResources = 16
)

// requestedScopes reads a scope parameter (RFC 6749 §3.3) and holds it to the
// app's registration. It returns nothing if the parameter names no scope.
func requestedScopes(app *registry.App, param string) ([]string, error) {
	if param == "" {
		return nil, nil
	}
	words := strings.FieldsFunc(param, func(r rune) bool { return r == ' ' })
	if len(words) > maxScopes {
		return nil, Errorf(invalidScope, "the request names %d scopes; the limit is %d", len(words), maxScopes)
	}
	for _, w := range words {
		switch {
		case w == scopeOffline || slices.Contains(app.Scopes, w):
		case strings.ContainsAny(w, ",+\t\n"):
			return nil, Errorf(invalidScope, "'%.80s' is not a scope of this app; spaces separate scopes", w)
		default:
			return nil, Errorf(invalidScope, "the app is not registered for the scope '%.80s'", w)
		}
	}
	return filter(app.Scopes, func(s string) bool { return slices.Contains(words, s) }), nil
}

// requestedResources holds resource parameters to the app's audiences (RFC 8707 §2).
func requestedResources(app *registry.App, params []string) ([]string, error) {
	if len(params) > maxResources {
		return nil, Errorf(invalidTarget, "the request names %d resources; the limit is %d", len(params), maxResources)
	}
	for _, r := range params {
		if !slices.Contains(app.Audiences, r) {
			return nil, Errorf(invalidTarget, "the resource '%.200s' is not one of the app's audiences, which must match exactly", r)
		}
	}
	return filter(app.Audiences, func(a string) bool { return slices.Contains(params, a) }), nil
}

// within returns what a token gets: the words asked for, or else all that are
// registered, less those outside the granted list. An empty list is no limit.
func within(asked, registered []string, granted string) []string {
	if len(asked) == 0 {
		asked = registered
	}
	return filter(asked, func(w string) bool { return granted == "" || hasWord(granted, w) })
}

func without(words []string, unwanted ...string) []string {
	return filter(words, func(w string) bool { return !slices.Contains(unwanted, w) })
}

// filter leaves its argument alone, which may belong to the registry.
func filter(words []string, keep func(string) bool) []string {
	var kept []string
	for _, w := range words {
		if keep(w) {
			kept = append(kept, w)
		}
	}
	return kept
}
