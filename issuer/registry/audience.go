package registry

import (
	"net/url"
	"path"
	"slices"
	"strings"
)

// AdminAudience returns the audience of the tokens that an issuer's admin API takes.
// The API accepts this exact text and no other.
func AdminAudience(issuerURL string) string { return strings.TrimRight(issuerURL, "/") + "/admin" }

// IsAdminAudience reports whether somebody might take audience for [AdminAudience].
// Whatever keeps that audience from an app asks this function, so that no other
// spelling gets through. If issuerURL is empty, and so unknown, it reports false.
func IsAdminAudience(audience, issuerURL string) bool {
	// Every token request of a managed app comes here, and few need a URL parsed.
	couldMatch := strings.Contains(strings.ToLower(audience), "admin") || strings.Contains(audience, "%")
	return couldMatch && issuerURL != "" && looseURL(audience) == looseURL(AdminAudience(issuerURL))
}

// HasAdminAudience reports whether [IsAdminAudience] holds for any of the audiences.
func HasAdminAudience(audiences []string, issuerURL string) bool {
	return slices.ContainsFunc(audiences, func(audience string) bool { return IsAdminAudience(audience, issuerURL) })
}

// looseURL returns the same text for URLs that differ only in case, percent-encoding,
// a default port, dot segments, surplus slashes, user name, query or fragment.
func looseURL(text string) string {
	u, err := url.Parse(text)
	if err != nil {
		return text
	}
	port := u.Port()
	if port == "80" || port == "443" {
		port = ""
	}
	return strings.ToLower(u.Scheme + " " + u.Hostname() + " " + port + " " + path.Clean("/"+u.Path))
}
