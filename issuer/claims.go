package issuer

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// This file decides which extra claims of a user or an app reach a token. A scope guards the
// claim of the same name, and the standard claims that OpenID Connect gives it. If an app is
// registered for a scope that guards a claim, the claim needs that scope. An unguarded claim goes
// to every app that the operator added, and to no self-registered one.
//
// Taking a scope out of a registration would thus free a claim that the user had declined. To
// prevent that, each grant lists what it withholds, in [User.Withheld].

// standardScopes has the scope that asks for each standard claim (OpenID Connect Core §5.4).
// An extra claim may have any of these names, though some only with a language tag.
var standardScopes = map[string]string{
	"name": scopeProfile, "preferred_username": scopeProfile, "email": scopeEmail, "email_verified": scopeEmail,
	"family_name": scopeProfile, "given_name": scopeProfile, "middle_name": scopeProfile, "nickname": scopeProfile,
	"profile": scopeProfile, "picture": scopeProfile, "website": scopeProfile, "gender": scopeProfile,
	"birthdate": scopeProfile, "zoneinfo": scopeProfile, "locale": scopeProfile, "updated_at": scopeProfile,
	"address": "address", "phone_number": "phone", "phone_number_verified": "phone",
}

// untagged returns a claim's name without its language tag, as in "name#ja" (Core §5.2).
func untagged(claim string) string {
	name, _, _ := strings.Cut(claim, "#")
	return name
}

// ScopeOfClaim returns the scope that asks for a standard claim (OpenID Connect
// Core §5.4), or "" for any other claim.
func ScopeOfClaim(claim string) string { return standardScopes[untagged(claim)] }

// AlwaysGets reports whether an app's tokens for a user carry that user's claim
// whatever their scope, so that the user cannot withhold it.
func AlwaysGets(app *registry.App, claim string) bool {
	actsForUsers := len(app.RedirectURIs) > 0 || len(without(app.Grants, registry.GrantClientCredentials)) > 0
	return actsForUsers && releases(app, app.Scopes, "", claim)
}

// releases reports whether a token with the given scope carries a claim. appScopes are
// the scopes that may guard it.
func releases(app *registry.App, appScopes []string, scope, claim string) bool {
	guards := intersect(appScopes, []string{claim, untagged(claim), ScopeOfClaim(claim)})
	if len(guards) == 0 {
		return !isSelfRegistered(app)
	}
	return slices.ContainsFunc(guards, func(guard string) bool { return hasWord(scope, guard) })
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
	maps.DeleteFunc(claims, func(name string, _ json.RawMessage) bool { return !releases(app, app.Scopes, scope, name) })
	return claims
}

// guardingScopes returns the scopes that can withhold a claim from a new grant. One that was
// declined, or was on the page, still counts after the app has lost it.
func (a *Authorization) guardingScopes() []string {
	return slices.Concat(a.App.Scopes, a.Declined, a.boxes())
}

// fixedClaims returns those of the user's claims that the app gets whichever boxes are unticked.
func (a *Authorization) fixedClaims(u User) []string {
	guards := a.guardingScopes()
	fixedScope := strings.Join(filter(a.Scopes, isFixed), " ")
	return filter(slices.Sorted(maps.Keys(u.claims())), func(claim string) bool { return releases(a.App, guards, fixedScope, claim) })
}

// withheld returns what a new grant of scope must never release, whatever becomes of the
// registration. It names the user's claims, which older replicas need, and also the scopes that
// were not granted, since the user may later get a claim that one of them guards.
func (a *Authorization) withheld(u User, scope string) []string {
	guards := a.guardingScopes()
	names := slices.Collect(maps.Keys(u.claims()))
	if !isSelfRegistered(a.App) { // A self-registered app gets no claim without its scope anyway.
		names = append(names, without(guards, scopeOpenID, scopeOffline)...)
	}
	names = filter(names, func(name string) bool { return !releases(a.App, guards, scope, name) })
	slices.Sort(names)
	return slices.Compact(names)
}

// withholds reports whether the user's grant must never give a claim, or offline_access.
func (u User) withholds(name string) bool {
	if u.listsAsWithheld(name) || u.listsAsWithheld(untagged(name)) {
		return true
	}
	// A scope such as profile stands for all its standard claims, except one that was granted as a scope of its own.
	grantedByName := hasWord(u.granted, name) || hasWord(u.granted, untagged(name))
	return u.listsAsWithheld(ScopeOfClaim(name)) && !grantedByName
}

func (u User) listsAsWithheld(name string) bool {
	for withheld := range strings.SplitSeq(u.Withheld, "\n") {
		if withheld != "" && withheld == name {
			return true
		}
	}
	return false
}

// claims returns the user's own extra claims, less those that are withheld.
func (u User) claims() registry.Claims {
	claims := u.allClaims()
	if u.Withheld != "" {
		claims = maps.Clone(claims)
		maps.DeleteFunc(claims, func(name string, _ json.RawMessage) bool { return u.withholds(name) })
	}
	return claims
}

func (u User) allClaims() registry.Claims {
	if u.local != nil {
		return u.local.Claims
	}
	if u.Claims == "" {
		return nil
	}
	var claims registry.Claims
	_ = json.Unmarshal([]byte(u.Claims), &claims) // What is no JSON object holds no claims.
	return claims
}

// marshalWithExtra encodes a struct that has at least one field, and extra claims after it.
// Extra claims are checked when they are set, so none has the name of one of ours.
func marshalWithExtra[T any](v *T, extra registry.Claims) ([]byte, error) {
	own, err := json.Marshal(v)
	if err != nil || len(extra) == 0 {
		return own, err
	}
	more, err := json.Marshal(extra)
	if err != nil {
		return nil, err
	}
	own[len(own)-1] = ',' // This joins {"a":1} and {"b":2} into {"a":1,"b":2}.
	return append(own, more[1:]...), nil
}
