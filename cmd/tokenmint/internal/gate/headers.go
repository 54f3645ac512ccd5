package gate

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/tokenmint/tokenmint/issuer/token"
)

// headerKind says who may send a request header to the API.
type headerKind int

const (
	ordinary   headerKind = iota // Anyone may send it.
	forwarding                   // It names the client's address, host or scheme, so only a proxy may send it.
	target                       // It names the client's path or method. A gateway may send it, but only to the gate.
	forbidden                    // It overrides the user, path or method, so nobody may send it.
)

// headerKinds lists the headers that servers and frameworks act on, in lower case and with dashes.
// Any other header that begins with x-forwarded- is of the kind forwarding.
var headerKinds = indexHeaders(map[headerKind][]string{
	forbidden: {
		// The gate's own.
		"x-auth-subject", "x-auth-user", "x-auth-app", "x-auth-scope",
		// The user, as CGI, IIS, Spring Security and the usual sign-in proxies name them.
		"remote-user", "remote-email", "remote-groups", "remote-name", "x-remote-user", "x-remote-group", "auth-user", "logon-user",
		"sm-user", "x-webauth-user", "x-forwarded-user", "x-forwarded-email", "x-forwarded-groups", "x-forwarded-preferred-username",
		"x-auth-request-user", "x-auth-request-email", "x-auth-request-groups", "x-auth-request-preferred-username",
		"x-ms-client-principal", "x-ms-client-principal-id", "x-ms-client-principal-name",
		// The path, for gunicorn, WSGI middleware, IIS and the PHP frameworks that run on it.
		"script-name", "script-filename", "path-info", "request-uri", "query-string", "x-script-name", "x-forwarded-script-name",
		"x-rewrite-url", "unencoded-url", "iis-wasurlrewritten",
		// The method, for Express, Rack, Symfony and ASP.NET.
		"x-http-method-override", "x-http-method", "x-method-override", "request-method",
		// CGI turns this into HTTP_PROXY, which redirects the API's own requests.
		"proxy",
		// These make Rack hand a file to the web server, and Next.js skip its middleware.
		"x-sendfile-type", "x-accel-mapping", "x-middleware-subrequest",
	},
	target: {"x-forwarded-uri", "x-forwarded-method", "x-original-uri", "x-original-url", "x-original-method"},
	forwarding: {
		"forwarded", "x-forwarded", "x-envoy-original-path", "x-replaced-path",
		// The address.
		"x-real-ip", "client-ip", "x-client-ip", "true-client-ip", "x-cluster-client-ip", "cf-connecting-ip", "fastly-client-ip",
		"forwarded-for", "x-original-forwarded-for", "x-envoy-external-address", "remote-addr", "remote-host", "remote-port",
		// The host.
		"x-host", "x-original-host", "server-name", "server-port",
		// The scheme.
		"x-scheme", "x-url-scheme", "x-https", "front-end-https", "x-arr-ssl", "cf-visitor",
	},
})

func indexHeaders(lists map[headerKind][]string) map[string]headerKind {
	kinds := map[string]headerKind{}
	for kind, names := range lists {
		for _, name := range names {
			kinds[name] = kind
		}
	}
	return kinds
}

// kindOf returns the kind of a header in any spelling. Servers in the line of CGI
// make an underscore of all punctuation, and so cannot tell X_Auth.User from X-Auth-User.
func kindOf(name string) headerKind {
	folded := make([]byte, 0, 64)
	for _, c := range []byte(name) {
		switch {
		case 'A' <= c && c <= 'Z':
			c += 'a' - 'A'
		case !isAlphanumeric(rune(c)):
			c = '-'
		}
		folded = append(folded, c)
	}
	kind, listed := headerKinds[string(folded)]
	if !listed && strings.HasPrefix(string(folded), "x-forwarded-") {
		return forwarding
	}
	return kind
}

// isPlainlySpelled reports whether a header's name has no punctuation but dashes.
func isPlainlySpelled(name string) bool {
	return !strings.ContainsFunc(name, func(c rune) bool { return c != '-' && !isAlphanumeric(c) })
}

func isAlphanumeric(c rune) bool {
	return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9'
}

// removeMisleading removes the headers that could mislead the API. A trusted proxy keeps its forwarding
// headers, but only with dashes, since it passes on its clients' other spellings.
func removeMisleading(h http.Header, fromTrustedProxy bool) {
	for name := range h {
		kind := kindOf(name)
		isTheProxys := kind == forwarding && fromTrustedProxy && isPlainlySpelled(name)
		if kind != ordinary && !isTheProxys {
			delete(h, name)
		}
	}
}

// setIdentity sets the four headers that tell the API who is calling.
// It sets the empty ones too, so that a gateway has a value to put in place of a client's.
func setIdentity(h http.Header, c *token.Claims) {
	h["X-Auth-Subject"] = []string{escape(c.Subject)}
	h["X-Auth-User"] = []string{escape(c.User)}
	h["X-Auth-App"] = []string{escape(c.AppID)}
	h["X-Auth-Scope"] = []string{escape(c.Scope)}
}

// escape percent-encodes what a header would not carry unchanged, and the
// percent sign, so that no two names look the same.
func escape(text string) string {
	var escaped strings.Builder
	copied := 0
	for i, c := range []byte(text) {
		isOuterSpace := c == ' ' && (i == 0 || i == len(text)-1)
		if c < ' ' || c > '~' || c == '%' || isOuterSpace {
			fmt.Fprintf(&escaped, "%s%%%02X", text[copied:i], c)
			copied = i + 1
		}
	}
	return escaped.String() + text[copied:]
}
