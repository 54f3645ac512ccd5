// Package signin holds the ways in which a user proves who they are: the users
// file, the platform's own page, an upstream OpenID provider, and a header from
// a reverse proxy. The last three are called sources, and their users outside users.
package signin

import (
	"context"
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
//
// Deprecated: Nothing takes a Method, so implementing it adds no way to sign in.
// Use [Password], [Upstream] or [Proxy] directly.
type Method interface {
	Identify(ctx context.Context, a Attempt) (Identity, error)
}

// Attempt is what a browser presented.
type Attempt struct {
	Params  url.Values  // the form, or the query of a callback
	Header  http.Header // nil unless the request came from a listed proxy
	Address netip.Addr  // the browser's address
	Trip    Trip        // the secrets of a sign-in at the upstream provider
}

// Identity is a user, and when they proved it.
type Identity struct {
	issuer.User
	AuthTime int64 // Unix seconds; 0 when the method cannot tell
}

// ErrNobody means that the attempt identifies no user. It never says why.
var ErrNobody = errors.New("no user was identified")

// ErrBusy means that too many sign-ins are under way.
var ErrBusy = errors.New("too many sign-ins at once")

// maxText is the length in bytes of the longest value that we take from a source.
const maxText = 255

// textOrEmpty returns s if it is fit for a claim and a cookie, and otherwise "".
func textOrEmpty(s string) string {
	if len(s) > maxText || !printable(s) {
		return ""
	}
	return s
}

func printable(s string) bool {
	return utf8.ValidString(s) && !strings.ContainsFunc(s, unicode.IsControl)
}
