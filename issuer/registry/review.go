package registry

import (
	"bytes"
	"crypto"
	"maps"
	"slices"

	"github.com/tokenmint/tokenmint/keys"
)

// BeyondReview returns the key of a field by which the app can get more than the
// registration that was reviewed, or pass for somebody else. It returns "" if the
// review still covers the app, as it does one that has only become narrower.
//
// It compares all that an owner or a metadata document can change. A test makes
// whoever adds a field to App decide whether it belongs here.
func (a *App) BeyondReview(reviewed *App) string {
	switch {
	case a.Name != reviewed.Name:
		return "name"
	case !subset(a.RedirectURIs, reviewed.RedirectURIs):
		return "redirect_uris"
	case !subset(a.PostLogoutRedirectURIs, reviewed.PostLogoutRedirectURIs):
		return "post_logout_redirect_uris"
	case !subset(a.Scopes, reviewed.Scopes):
		return "scopes"
	case !subset(a.Grants, reviewed.Grants):
		return "grants"
	case a.JWKSURI != reviewed.JWKSURI:
		return "jwks_uri"
	case !keysWithin(a.JWKS, reviewed.JWKS):
		return "jwks"
	case a.Public != reviewed.Public:
		return "public"
	case reviewed.RequireDPoP && !a.RequireDPoP:
		return "require_dpop"
	case reviewed.RequirePAR && !a.RequirePAR:
		return "require_par"
	}
	return ""
}

// subset reports whether every item is in of.
func subset(items, of []string) bool {
	return !slices.ContainsFunc(items, func(item string) bool { return !slices.Contains(of, item) })
}

// keysWithin reports whether each key of a JWK Set is among the reviewed ones, however
// the sets are written. Giving up the last key is no narrowing, since it leads to a secret.
func keysWithin(jwks, reviewed []byte) bool {
	if bytes.Equal(jwks, reviewed) {
		return true
	}
	present, err := keys.ParseAppKeys(jwks)
	if err != nil {
		return false
	}
	reviewedKeys, _ := keys.ParseAppKeys(reviewed) // A set that cannot be read covers nothing.
	known := slices.Collect(maps.Values(reviewedKeys))
	for _, key := range present {
		public, ok := key.Key.(interface{ Equal(crypto.PublicKey) bool })
		if !ok || !slices.ContainsFunc(known, func(k keys.Public) bool { return public.Equal(k.Key) }) {
			return false
		}
	}
	return true
}
