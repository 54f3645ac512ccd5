package gate

import (
	"cmp"
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"github.com/tokenmint/tokenmint/api/verify"
)

// urlHeaders are the response headers that hold URLs. Each pattern has two groups: the text before a URL, and the URL.
var urlHeaders = map[string]*regexp.Regexp{
	"Location":         regexp.MustCompile(`^()(.+)`),
	"Content-Location": regexp.MustCompile(`^()(.+)`),
	"Link":             regexp.MustCompile(`((?:^|,)\s*<)([^>]+)`),
	"Refresh":          regexp.MustCompile(`(?i)^([^;,]*[;,]\s*(?:url\s*=\s*)?['"]?)([^'"]+)`),
}

// addresses turns the URLs by which the API knows itself into those that clients can use.
type addresses struct {
	upstream   *url.URL
	basePath   string   // the upstream's path, without a final slash
	public     *url.URL // from --public-url, or nil
	publicPath string   // its path, without a final slash
	audience   *url.URL // the audience's scheme and host, or nil if it is no web address
}

func newAddresses(upstream *url.URL, c verify.Config) *addresses {
	a := &addresses{upstream: upstream, basePath: strings.TrimSuffix(upstream.EscapedPath(), "/")}
	if c.PublicURL != "" {
		a.public, _ = url.Parse(strings.TrimRight(c.PublicURL, "/")) // The verifier has checked it.
		a.publicPath = a.public.EscapedPath()
	}
	audience, err := url.Parse(c.Audience)
	if err == nil && isWebScheme(audience.Scheme) {
		a.audience = &url.URL{Scheme: audience.Scheme, Host: audience.Host}
	}
	return a
}

// rewriteHeaders rewrites the URLs and cookies in the headers of a response to a client that used this origin.
func (a *addresses) rewriteHeaders(h http.Header, client url.URL) {
	for name, pattern := range urlHeaders {
		for i, value := range h[name] {
			h[name][i] = pattern.ReplaceAllStringFunc(value, func(match string) string {
				groups := pattern.FindStringSubmatch(match)
				return groups[1] + a.rewrite(groups[2], client)
			})
		}
	}
	for i, cookie := range h["Set-Cookie"] {
		h["Set-Cookie"][i] = a.rewriteCookie(cookie, client.Host)
	}
}

// rewriteCookie changes a Path or Domain that fits only the API's own address, since the client would never send the cookie back.
func (a *addresses) rewriteCookie(cookie, clientHost string) string {
	parts := strings.Split(cookie, ";")
	rewritten := parts[0]
	for _, attribute := range parts[1:] {
		name, value, _ := strings.Cut(attribute, "=")
		name, value = strings.TrimSpace(name), strings.TrimSpace(value)
		switch {
		case strings.EqualFold(name, "Path") && a.withoutBasePath(value) != value:
			rewritten += "; Path=" + cmp.Or(a.publicPath+strings.TrimPrefix(value, a.basePath), "/")
		case strings.EqualFold(name, "Domain") && a.isPrivateDomain(value, clientHost):
			// Without a Domain, the cookie belongs to the host that the client used.
		default:
			rewritten += ";" + attribute
		}
	}
	return rewritten
}

// isPrivateDomain reports whether a cookie's domain is the upstream's host, and does not cover the client's.
func (a *addresses) isPrivateDomain(domain, clientHost string) bool {
	domain = strings.ToLower(strings.TrimPrefix(domain, "."))
	client := url.URL{Host: strings.ToLower(clientHost)}
	return strings.EqualFold(domain, a.upstream.Hostname()) && !strings.HasSuffix("."+client.Hostname(), "."+domain)
}

// rewrite returns the public form of a URL that leads to the API. It returns any other URL unchanged.
func (a *addresses) rewrite(text string, client url.URL) string {
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "" && !isWebScheme(u.Scheme) {
		return text
	}
	public := a.publicURL(client.Host)
	path := a.withoutBasePath(u.EscapedPath())
	hadBasePath := path != u.EscapedPath()
	switch {
	case u.Host == "" && u.Scheme == "" && hadBasePath:
		return barePath(a.publicPath+path) + queryAndFragment(text)
	case u.Host == "":
		return text
	case hasHost(u, a.upstream.Host) && public != nil:
		return public.String() + path + queryAndFragment(text)
	case hasHost(u, a.upstream.Host):
		return barePath(path) + queryAndFragment(text)
	case hasHost(u, client.Host):
		// The API has read the client's host, but it may not know of the base path, or of TLS that ended before it.
		origin := url.URL{Scheme: u.Scheme, Host: u.Host}
		isPublic := public != nil && hasHost(public, u.Host)
		if client.Scheme == "https" || isPublic && public.Scheme == "https" {
			origin = url.URL{Scheme: "https", Host: client.Host}
		}
		if hadBasePath && isPublic {
			path = a.publicPath + path
		}
		if hadBasePath || origin.Scheme != u.Scheme {
			return origin.String() + path + queryAndFragment(text)
		}
	}
	return text
}

// publicURL returns what clients put before a path, or nil if the gate cannot be sure of it. The request does not
// tell, since a load balancer may have changed its scheme and host, and an audience need not be the API's address.
func (a *addresses) publicURL(clientHost string) *url.URL {
	if a.public != nil {
		return a.public
	}
	if a.audience != nil && hasHost(a.audience, clientHost) {
		return a.audience
	}
	return nil
}

func (a *addresses) withoutBasePath(path string) string {
	if a.basePath != "" && path == a.basePath {
		return "/"
	}
	if strings.HasPrefix(path, a.basePath+"/") {
		return strings.TrimPrefix(path, a.basePath)
	}
	return path
}

// barePath returns a reference that the client resolves against the address that it used.
func barePath(path string) string {
	if path == "" {
		return "/"
	}
	if strings.HasPrefix(path, "//") {
		return "/." + path // Without the dot, the first segment would be read as a host.
	}
	return path
}

// queryAndFragment returns what follows the path of a URL, exactly as it is written there.
func queryAndFragment(text string) string {
	start := strings.IndexAny(text, "?#")
	if start < 0 {
		return ""
	}
	return text[start:]
}

// hasHost reports whether a URL has this host and port. It allows either scheme's default port,
// because an API that reads X-Forwarded-Proto joins the client's scheme to its own host.
func hasHost(u *url.URL, host string) bool {
	return strings.EqualFold(withoutDefaultPort(u.Host), withoutDefaultPort(host))
}

func withoutDefaultPort(host string) string {
	return strings.TrimSuffix(strings.TrimSuffix(host, ":80"), ":443")
}

func isWebScheme(scheme string) bool {
	return scheme == "http" || scheme == "https"
}
