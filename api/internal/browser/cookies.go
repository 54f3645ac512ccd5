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
	browserCookie = "browser" // a random id that forms are tied to

	// maxBrowserID bounds what a browser can make us copy into its tickets.
	maxBrowserID = 64
)

// cookieJar names and flags the cookies of one issuer. Most last until the browser
// closes; what they hold has its own expiry.
type cookieJar struct {
	prefix string
	path   string
	secure bool
}

func newCookieJar(issuerURL *url.URL) cookieJar {
	// Cookies are shared between ports, so two issuers on one host need different names.
	sum := sha256.Sum256([]byte(issuerURL.String()))
	prefix := "tokenmint_" + hex.EncodeToString(sum[:3]) + "_"
	if issuerURL.Scheme == "https" {
		// No sibling domain can plant a __Host- cookie. Such a cookie must cover the whole host.
		return cookieJar{prefix: "__Host-" + prefix, path: "/", secure: true}
	}
	return cookieJar{prefix: prefix, path: cmp.Or(issuerURL.EscapedPath(), "/")}
}

// get returns the value of a cookie, or "" if the browser sent none.
func (j cookieJar) get(c *call.Call, name string) string {
	cookie, err := c.Request().Cookie(j.prefix + name)
	if err != nil {
		return ""
	}
	return cookie.Value
}

// override makes get find value in request, in place of what the browser sent. Of two cookies with one name, the first counts.
func (j cookieJar) override(request *http.Request, name, value string) {
	request.Header["Cookie"] = append([]string{j.prefix + name + "=" + value}, request.Header["Cookie"]...)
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

// set writes a cookie that lasts until the browser closes. An empty value removes the cookie.
func (j cookieJar) set(c *call.Call, name, value string) { j.setFor(c, name, value, 0) }

func (j cookieJar) remove(c *call.Call, name string) { j.set(c, name, "") }

// setFor is like set, but the browser drops the cookie after life.
func (j cookieJar) setFor(c *call.Call, name, value string, life time.Duration) {
	//nolint:gosec // Secure follows the issuer's scheme, which is https except on loopback.
	cookie := &http.Cookie{
		Name:     j.prefix + name,
		Value:    value,
		Path:     j.path,
		MaxAge:   int(life.Seconds()),
		Secure:   j.secure,
		HttpOnly: true,
		SameSite: http.SameSiteLaxMode,
	}
	if value == "" {
		cookie.MaxAge = -1
	}
	c.SetCookie(cookie)
}

// browserID returns the value that ties a ticket to this browser, and sets one if the
// browser has none. Tabs that open at once each set their own and only the last is kept,
// so a new id also goes into a spare cookie with a name of its own.
func (j cookieJar) browserID(c *call.Call) string {
	id := j.get(c, browserCookie)
	if id == "" || len(id) > maxBrowserID {
		id = rand.Text()
		j.set(c, browserCookie, id)
		j.set(c, spareCookie(id), id)
	}
	return id
}

// hasBrowserID reports whether the request comes from the browser that was given id.
func (j cookieJar) hasBrowserID(c *call.Call, id string) bool {
	holdsID := func(name string) bool { return subtle.ConstantTimeCompare([]byte(id), []byte(j.get(c, name))) == 1 }
	return id != "" && (holdsID(browserCookie) || holdsID(spareCookie(id)))
}

func spareCookie(id string) string { return browserCookie + "_" + id[:min(len(id), 4)] }
