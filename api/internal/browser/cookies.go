package browser

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/api/internal/call"
)

const (
	sessionCookie = "session" // the sealed sign-in
	browserCookie = "browser" // a random value that forms are tied to
)

// cookieJar names and flags cookies for one issuer. Most last until the browser
// closes; what they hold has its own expiry.
type cookieJar struct {
	prefix, path string
	secure       bool
}

func newCookieJar(issuer *url.URL) cookieJar {
	// Browsers ignore ports, so two issuers on one host need different names.
	sum := sha256.Sum256([]byte(issuer.String()))
	j := cookieJar{"tokenmint_" + hex.EncodeToString(sum[:3]) + "_", cmp.Or(issuer.EscapedPath(), "/"), issuer.Scheme == "https"}
	if j.secure {
		// No sibling domain can plant such a cookie. It must cover the whole host.
		j.prefix, j.path = "__Host-"+j.prefix, "/"
	}
	return j
}

func (j cookieJar) get(c *call.Call, name string) string {
	cookie, err := c.Request().Cookie(j.prefix + name)
	if err != nil {
		return ""
	}
	return cookie.Value
}

// names lists the cookies whose names start with prefix. Browsers send the oldest first.
func (j cookieJar) names(c *call.Call, prefix string) []string {
	var names []string
	for _, cookie := range c.Request().Cookies() {
		if rest, ok := strings.CutPrefix(cookie.Name, j.prefix+prefix); ok {
			names = append(names, prefix+rest)
		}
	}
	return names
}

// set deletes the cookie if value is empty.
func (j cookieJar) set(c *call.Call, name, value string) { j.setFor(c, name, value, 0) }

// setFor is set for a cookie that the browser drops after life.
func (j cookieJar) setFor(c *call.Call, name, value string, life time.Duration) {
	//nolint:gosec // Secure follows the issuer's scheme, which is https except on loopback.
	cookie := &http.Cookie{Name: j.prefix + name, Value: value, Path: j.path, Secure: j.secure, HttpOnly: true, SameSite: http.SameSiteLaxMode}
	cookie.MaxAge = int(life.Seconds())
	if value == "" {
		cookie.MaxAge = -1
	}
	c.SetCookie(cookie)
}

// browser returns the value that ties a ticket to this browser, and sets one if
// it must. Tabs that open at once each set their own and only the last is kept,
// so a new value also goes under a name of its own.
func (j cookieJar) browser(c *call.Call) string {
	id := j.get(c, browserCookie)
	if id == "" || len(id) > 64 {
		id = rand.Text()
		j.set(c, browserCookie, id)
		j.set(c, spareCookie(id), id)
	}
	return id
}

// isBrowser reports whether browser gave id to the one that makes this call.
func (j cookieJar) isBrowser(c *call.Call, id string) bool {
	holds := func(name string) bool { return subtle.ConstantTimeCompare([]byte(id), []byte(j.get(c, name))) == 1 }
	return id != "" && (holds(browserCookie) || holds(spareCookie(id)))
}

func spareCookie(id string) string { return browserCookie + "_" + id[:min(len(id), 4)] }
