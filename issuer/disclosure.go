package issuer

import (
	"strings"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// ScopeOfClaim returns the scope that asks for a standard claim (OpenID Connect
// Core §5.4), or "" for any other claim.
func ScopeOfClaim(claim string) string {
	name, _, _ := strings.Cut(claim, "#")
	return standardScopes[name]
}

// AlwaysGets reports whether an app's tokens for a user carry that user's claim
// whatever their scope, so that the user cannot withhold it.
func AlwaysGets(app *registry.App, claim string) bool {
	actsForUsers := len(app.RedirectURIs) > 0 || len(without(app.Grants, registry.GrantClientCredentials)) > 0
	return actsForUsers && releases(app, app.Scopes, "", claim)
}
