// Package signin holds the ways in which a user proves who they are: the users
// file, the platform's own page, an upstream OpenID provider, and a header from
// a reverse proxy.
package signin

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/tokenmint/tokenmint/issuer"
)

// Method identifies the user behind an attempt. It is safe for concurrent use.
type Method interface {
	Identify(ctx context.Context, a Attempt) (Identity, error)
}

// Attempt is what a browser presented.
type Attempt struct {
	Params  url.Values  // the form, or the query of a callback
	Header  http.Header // nil unless the request came from a listed proxy
	Address netip.Addr  // the browser's
	Trip    Trip        // for a method that sent the browser elsewhere
}

// Identity is a user, and when they proved it.
type Identity struct {
	issuer.User
	AuthTime int64 // Unix seconds; 0 when the method cannot tell
}

// ErrNobody means that the attempt identifies no user. It never says why.
var ErrNobody = errors.New("no user was identified")

// An outside user's name is one of these, then the id that the source gave.
const (
	upstreamSource = "upstream:"
	proxySource    = "proxy:"
	platformSource = "platform:"
)

// Subject returns the sub claim for the name of an outside user, or "" if the
// name is not one. Two upstream providers never yield the same subject.
func Subject(name, upstreamIssuer string) string {
	hashed := func(source, scope string) string {
		sum := sha256.Sum256([]byte(scope + "\x00" + name))
		return source + base64.RawURLEncoding.EncodeToString(sum[:18])
	}
	switch {
	case strings.HasPrefix(name, upstreamSource):
		return hashed(upstreamSource, upstreamIssuer)
	case strings.HasPrefix(name, proxySource):
		return hashed(proxySource, "")
	case strings.HasPrefix(name, platformSource) && name != platformSource:
		return name // the platform's APIs know their users by this id
	}
	return ""
}

// Sources are the outside methods that are set up.
type Sources struct {
	UpstreamIssuer  string
	UpstreamRequire []string // as in [Upstream]
	Proxy, Platform bool
}

// Trusts is an [issuer.Hooks].Trusts. Removing or replacing a source ends what
// its users hold, and so does a requirement that they were not seen to meet.
func (s Sources) Trusts(u issuer.User) bool {
	switch {
	case u.Subject != Subject(u.Name, s.UpstreamIssuer):
		return false
	case strings.HasPrefix(u.Name, proxySource):
		return s.Proxy
	case strings.HasPrefix(u.Name, platformSource):
		return s.Platform
	}
	return unmet(s.UpstreamRequire, u.Admitted) == ""
}

// Trusts returns [Sources.Trusts] for an upstream provider and a proxy alone.
func Trusts(upstreamIssuer string, proxy bool) func(issuer.User) bool {
	return Sources{UpstreamIssuer: upstreamIssuer, Proxy: proxy}.Trusts
}

const maxText = 255

// text returns s if it is fit for a claim and a cookie, and otherwise "".
func text(s string) string {
	if len(s) > maxText || !printable(s) {
		return ""
	}
	return s
}

func printable(s string) bool {
	return utf8.ValidString(s) && !strings.ContainsFunc(s, unicode.IsControl)
}
