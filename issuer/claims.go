package issuer

import (
	"maps"
	"slices"
	"strings"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// standardScopes has the scope that asks for each claim of OpenID Connect Core
// §5.4 which an extra claim may be named after, if only with a language tag.
var standardScopes = map[string]string{
	"name": scopeProfile, "preferred_username": scopeProfile, "email": scopeEmail, "email_verified": scopeEmail,
	"family_name": scopeProfile, "given_name": scopeProfile, "middle_name": scopeProfile, "nickname": scopeProfile,
	"profile": scopeProfile, "picture": scopeProfile, "website": scopeProfile, "gender": scopeProfile,
	"birthdate": scopeProfile, "zoneinfo": scopeProfile, "locale": scopeProfile, "updated_at": scopeProfile,
	"address": "address", "phone_number": "phone", "phone_number_verified": "phone",
}

// releases reports whether a token's scope lets a claim through. Where one of the
// app's scopes stands for the claim, only such a scope does. Any other claim is
// always released, or never if the app registered itself.
func releases(app *registry.App, appScopes []string, scope, claim string) bool {
	name, _, _ := strings.Cut(claim, "#") // a language tag may follow (Core §5.2)
	needed := filter(appScopes, func(s string) bool { return s == claim || s == name || s == standardScopes[name] })
	return len(needed) == 0 && app.Door == "" || slices.ContainsFunc(needed, func(s string) bool { return hasWord(scope, s) })
}

// claimScopes returns the scopes that can withhold a claim from a new grant. One
// that was declined or on the page counts as still the app's, so that taking a
// scope out of the registration gives the app nothing more.
func (a *Authorization) claimScopes() []string {
	return slices.Concat(a.App.Scopes, a.Declined, a.boxes())
}

// fixedClaims returns those of the user's claims that no box withholds.
func (a *Authorization) fixedClaims(u User) []string {
	scopes, fixed := a.claimScopes(), strings.Join(filter(a.Scopes, isFixed), " ")
	return filter(slices.Sorted(maps.Keys(u.claims())), func(claim string) bool { return releases(a.App, scopes, fixed, claim) })
}

// withheld returns the claims that a grant of scope must never release, whatever
// becomes of the registration. Beside the user's own, it names the scopes that were
// not granted, since the user may later get a claim that one of them stands for.
func (a *Authorization) withheld(u User, scope string) []string {
	scopes := a.claimScopes()
	claims := slices.Collect(maps.Keys(u.claims()))
	if a.App.Door == "" { // any other app gets no claim without its scope
		claims = append(claims, without(scopes, scopeOpenID, scopeOffline)...)
	}
	claims = filter(claims, func(claim string) bool { return !releases(a.App, scopes, scope, claim) })
	slices.Sort(claims)
	return slices.Compact(claims)
}

// extraClaims returns the app's and the user's own claims that scope releases.
// The user's win over the app's.
func extraClaims(app *registry.App, user registry.Claims, scope string) registry.Claims {
	if len(app.Claims)+len(user) == 0 {
		return nil
	}
	claims := registry.Claims{}
	maps.Copy(claims, app.Claims)
	maps.Copy(claims, user)
	for name := range claims {
		if !releases(app, app.Scopes, scope, name) {
			delete(claims, name)
		}
	}
	return claims
}
