package issuer

import (
	"slices"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// clientCredentials carries out the client_credentials grant (RFC 6749 §4.4). It stores nothing.
func (s snapshot) clientCredentials(app *registry.App, r *TokenRequest) (*Tokens, error) {
	if app.Public || !slices.Contains(app.Grants, registry.GrantClientCredentials) {
		return nil, Errorf(unauthorizedClient, "the app is not registered for the client_credentials grant")
	}
	asked, err := requestedScopes(app, r.Scope)
	if err != nil {
		return nil, err
	}
	asked = without(asked, scopeOffline)
	usable := without(app.Scopes, scopeOpenID, scopeProfile, scopeEmail, scopeOffline)
	aboutUser := without(asked, usable...)
	asked = intersect(asked, usable)

	// A lenient app loses the scopes about a user, unless that leaves none, which would mean all.
	canLeaveOut := app.LenientScope && len(asked) > 0
	if len(aboutUser) > 0 && !canLeaveOut {
		return nil, Errorf(invalidScope, "the scope '%s' is about a user, and client_credentials involves none", aboutUser[0])
	}
	resources, err := requestedResources(app, r.Resources)
	if err != nil {
		return nil, err
	}
	claims := s.accessClaims(app, nil, narrow(asked, usable, ""), narrow(resources, app.Audiences, ""))
	return s.signAccess(app, claims, r.ProofKey)
}
