package registry

import (
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// browserSchemes are the schemes that a browser acts on itself, so they lead to no app.
var browserSchemes = []string{
	"about", "blob", "data", "file", "filesystem", "ftp", "intent", "jar", "javascript",
	"mailto", "urn", "vbscript", "view-source", "ws", "wss",
}

// checkRedirect accepts https, http to loopback (RFC 8252 §7.3) and an app's
// private-use scheme (§7.1).
func checkRedirect(uri string) error {
	if err := checkWord(uri, maxURI); err != nil {
		return err
	}
	var problem string
	_, loopback := withoutLoopbackPort(uri)
	u, err := url.Parse(uri)
	switch {
	case strings.Contains(uri, "#"):
		problem = "has a fragment (RFC 6749 §3.1.2); remove the # and what follows"
	case strings.Contains(uri, "*"):
		problem = "has a wildcard; list each URI in full (RFC 9700 §2.1)"
	case err == nil && slices.Contains(browserSchemes, u.Scheme):
		problem = "has a scheme that leads to no app; use https, http://127.0.0.1 or one like com.example.app"
	case strings.ContainsAny(uri, "\\\"<>^`{|}"):
		problem = "has a character that a URI cannot; percent-encode it"
	case err != nil || !isAbsolute(u):
		problem = "is not an absolute URI; write it like https://app.example/callback"
	case u.User != nil:
		problem = "has a user name before its host; remove it"
	case u.Scheme == "http" && !loopback:
		problem = "is not encrypted; use https, or http with 127.0.0.1, [::1] or localhost"
	case u.Scheme == "https" && !hasHostAndPort(u):
		problem = "has no valid host and port; write it like https://app.example/callback"
	case strings.Contains(uri, ",http://") || strings.Contains(uri, ",https://"):
		problem = "looks like two URIs; give each on its own"
	default:
		return nil
	}
	return fmt.Errorf("%.200q %s", uri, problem)
}

// isAbsolute reports whether u has a scheme. A URI with no slash after its scheme counts only
// if it looks like com.example.app:callback, because host:8080/path parses in the same way.
func isAbsolute(u *url.URL) bool {
	if u.Opaque != "" {
		return strings.Contains(u.Scheme, ".") && u.Opaque[0] > '9'
	}
	return u.Scheme != ""
}

// hasHostAndPort reports whether u has a host, and either a valid port or none.
func hasHostAndPort(u *url.URL) bool {
	return u.Hostname() != "" && (u.Port() == "" || isPort(u.Port()))
}

// AllowsRedirect reports whether uri is, character for character, one of the
// app's redirect URIs. Only the port of an http loopback URI may differ, as a
// native app takes whichever is free (RFC 8252 §7.3).
func (a *App) AllowsRedirect(uri string) bool {
	uri, _ = withoutLoopbackPort(uri)
	return slices.ContainsFunc(a.RedirectURIs, func(registered string) bool {
		registered, _ = withoutLoopbackPort(registered)
		return registered == uri
	})
}

// AllowsOrigin reports whether an Origin header names the origin of one of the
// app's redirect URIs.
func (a *App) AllowsOrigin(origin string) bool {
	origin, _ = withoutLoopbackPort(origin)
	return origin != "" && slices.ContainsFunc(a.RedirectURIs, func(uri string) bool { return originOf(uri) == origin })
}

// originOf returns what a browser at uri sends as Origin, less a loopback port,
// or "" if uri is not on the web.
func originOf(uri string) string {
	uri, _ = withoutLoopbackPort(uri)
	u, err := url.Parse(uri)
	if err != nil || (u.Scheme != "https" && u.Scheme != "http") {
		return ""
	}
	return u.Scheme + "://" + strings.TrimSuffix(strings.ToLower(u.Host), ":443")
}

// withoutLoopbackPort removes the port from an http loopback URI, and returns any other URI
// as it is. It works on the text, so that no difference between URL parsers can widen a match.
func withoutLoopbackPort(uri string) (_ string, loopback bool) {
	for _, base := range [...]string{"http://127.0.0.1", "http://[::1]", "http://localhost"} {
		rest, ok := strings.CutPrefix(uri, base)
		if !ok {
			continue
		}
		end := strings.IndexAny(rest, "/?")
		if end < 0 {
			end = len(rest)
		}
		if end == 0 || (rest[0] == ':' && isPort(rest[1:end])) {
			return base + rest[end:], true
		}
	}
	return uri, false
}

func isPort(s string) bool {
	_, err := strconv.ParseUint(s, 10, 16)
	return err == nil && len(s) <= len("65535")
}
