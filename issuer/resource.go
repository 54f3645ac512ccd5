package issuer

import (
	"slices"

	"github.com/tokenmint/tokenmint/issuer/internal/uri"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

const maxResources = 16

// requestedResources checks resource parameters against the app's audiences (RFC 8707
// §2), and returns them as they are registered.
func requestedResources(app *registry.App, params []string) ([]string, error) {
	if len(params) > maxResources {
		return nil, Errorf(invalidTarget, "the request names %d resources; the limit is %d", len(params), maxResources)
	}
	var named []string
	for _, r := range params {
		i := audienceIndex(app, r)
		if i < 0 {
			return nil, Errorf(invalidTarget, "the resource '%.200s' is not one of the app's audiences", r)
		}
		named = append(named, app.Audiences[i])
	}
	return intersect(app.Audiences, named), nil
}

// audienceIndex finds a name among the app's audiences, in any spelling, or returns -1.
func audienceIndex(app *registry.App, name string) int {
	if i := slices.Index(app.Audiences, name); i >= 0 {
		return i
	}
	normal := uri.Normal(name)
	return slices.IndexFunc(app.Audiences, func(a string) bool { return uri.Normal(a) == normal })
}

// withAudiences returns the request with its audience parameters among its resources.
// Clients that were written for other servers send values that mean nothing here, so
// an unknown one is ignored, except in an exchange, which defines the parameter.
func (r *TokenRequest) withAudiences(app *registry.App) *TokenRequest {
	audiences := r.Exchange.Audiences
	if len(audiences) == 0 {
		return r
	}
	if r.GrantType != grantExchange && len(audiences) <= maxResources { // requestedResources refuses more.
		audiences = filter(audiences, func(a string) bool { return audienceIndex(app, a) >= 0 })
	}
	merged := *r
	merged.Resources = slices.Concat(r.Resources, audiences)
	return &merged
}
