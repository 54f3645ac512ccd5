package issuer

import (
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

const maxResources = 16

// requestedResources holds resource parameters to the app's audiences (RFC 8707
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
	return filter(app.Audiences, func(a string) bool { return slices.Contains(named, a) }), nil
}

// audienceIndex finds a name among the app's audiences, in any spelling, or returns -1.
func audienceIndex(app *registry.App, name string) int {
	if i := slices.Index(app.Audiences, name); i >= 0 {
		return i
	}
	normal := normalURI(name)
	return slices.IndexFunc(app.Audiences, func(a string) bool { return normalURI(a) == normal })
}

// withAudiences returns the request with its audience parameters among its resources.
// Clients that were written for other servers send values that mean nothing here, so
// an unknown one is ignored, except in an exchange, which defines the parameter.
func (r *TokenRequest) withAudiences(app *registry.App) *TokenRequest {
	audiences := r.Exchange.Audiences
	if len(audiences) == 0 {
		return r
	}
	if r.GrantType != grantExchange && len(audiences) <= maxResources { // requestedResources refuses more
		audiences = filter(audiences, func(a string) bool { return audienceIndex(app, a) >= 0 })
	}
	merged := *r
	merged.Resources = slices.Concat(r.Resources, audiences)
	return &merged
}

var percentEncoded = regexp.MustCompile(`%[0-9A-Fa-f]{2}`)

// normalURI applies RFC 3986 §6.2.2 and §6.2.3. A slash at the end of a longer
// path is a difference, and a plain name is left as it is.
func normalURI(text string) string {
	u, err := url.Parse(percentEncoded.ReplaceAllStringFunc(text, func(escape string) string {
		if char, _ := url.PathUnescape(escape); url.QueryEscape(char) == char { // unreserved
			return char
		}
		return strings.ToUpper(escape)
	}))
	if err != nil || u.Scheme == "" || strings.Contains(text, "#") {
		return text
	}
	u = u.ResolveReference(u) // removes dot segments
	u.Host = strings.TrimSuffix(strings.ToLower(u.Host), ":")
	if port, onTheWeb := map[string]string{"http": ":80", "https": ":443"}[u.Scheme]; onTheWeb {
		if u.Host = strings.TrimSuffix(u.Host, port); u.Path == "" {
			u.Path = "/"
		}
	}
	return u.String()
}
