package demo

import (
	"bytes"
	_ "embed"
	"encoding/base64"
	"encoding/json"
	"html/template"
	"net/http"
	"strings"
)

var (
	//go:embed page.html
	pageSource string
	page       = template.Must(template.New("").Parse(pageSource))
)

// view is what page.html shows.
type view struct {
	Issuer string
	Last   outcome
	Header string // the access token's header, as JSON
	Claims string // the access token's claims, as JSON
}

func (a *app) home(w http.ResponseWriter, r *http.Request) {
	s := a.sessions.of(r)
	s.Lock()
	v := view{Issuer: a.Issuer, Last: s.last}
	if s.token != nil {
		v.Header, v.Claims = decode(s.token.AccessToken)
	}
	s.Unlock()
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'")
	_ = page.Execute(w, v) // It fails only when the browser has gone.
}

// decode takes a JWT apart so that the page can show it, and checks nothing.
// Access tokens are for the API to read, and a real app has no need to.
func decode(jwt string) (header, claims string) {
	header, rest, _ := strings.Cut(jwt, ".")
	claims, _, _ = strings.Cut(rest, ".")
	h, _ := base64.RawURLEncoding.DecodeString(header)
	c, _ := base64.RawURLEncoding.DecodeString(claims)
	return indent(h), indent(c)
}

// indent lays out JSON, and returns anything else as it is.
func indent(text []byte) string {
	var b bytes.Buffer
	if json.Indent(&b, text, "", "  ") != nil {
		return string(text)
	}
	return strings.TrimSpace(b.String())
}
