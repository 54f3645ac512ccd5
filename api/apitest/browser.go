package apitest

import (
	"html"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
)

const maxRedirects = 5

// Browser keeps cookies, and follows only the redirects that name no host, so
// that a test sees the one that leaves for the app.
type Browser struct {
	Username, Password string
	Header             http.Header // sent with every request
	Jar                http.CookieJar
}

// NewBrowser returns a browser with no cookies, whose user knows one password.
func NewBrowser(username, password string) *Browser {
	jar, _ := cookiejar.New(nil) // It never fails.
	return &Browser{Username: username, Password: password, Header: http.Header{}, Jar: jar}
}

// Get opens a URL.
func (b *Browser) Get(target string) *Reply {
	return b.follow(send(b.Jar, http.MethodGet, target, "", b.Header))
}

// Post sends a form.
func (b *Browser) Post(target string, form url.Values) *Reply {
	return b.follow(send(b.Jar, http.MethodPost, target, form.Encode(), b.Header))
}

// follow returns the reply at the end of the redirects that name no host.
func (b *Browser) follow(r *Reply) *Reply {
	for range maxRedirects {
		to := r.Header.Get("Location")
		if !strings.HasPrefix(to, "/") {
			break
		}
		r = send(b.Jar, http.MethodGet, r.URL.Scheme+"://"+r.URL.Host+to, "", b.Header)
	}
	return r
}

// Submit sends a page's form with the given names and values.
func (b *Browser) Submit(page *Reply, pairs ...string) *Reply {
	action := attributes(page, "<form ", "action")
	if len(action) == 0 {
		return &Reply{Body: "no form in: " + page.String()}
	}
	form := Values(pairs...)
	form["request"] = attributes(page, `name="request"`, "value")[:1]
	return b.Post(page.URL.Scheme+"://"+page.URL.Host+action[0], form)
}

// SignIn fills in page if it asks for a password, and otherwise returns it.
func (b *Browser) SignIn(page *Reply) *Reply {
	if !page.AsksPassword() {
		return page
	}
	return b.Submit(page, "username", b.Username, "password", b.Password)
}

// Approve opens an authorization URL, signs in and approves every scope, as far
// as it is asked to, and returns the last reply.
func (b *Browser) Approve(target string) *Reply {
	page := b.SignIn(b.Get(target))
	if len(page.Scopes()) == 0 {
		return page
	}
	pairs := []string{"decision", "approve"}
	for _, scope := range page.Scopes() {
		pairs = append(pairs, "rscope", scope)
	}
	return b.Submit(page, pairs...)
}

// AsksPassword reports whether r is the sign-in page.
func (r *Reply) AsksPassword() bool { return strings.Contains(r.Body, `name="password"`) }

// Scopes returns the scopes that a consent page has checkboxes for.
func (r *Reply) Scopes() []string { return attributes(r, `name="rscope"`, "value") }

var (
	tagPattern       = regexp.MustCompile(`<(?:form|input)\s[^>]*>`)
	attributePattern = regexp.MustCompile(`\s([a-z]+)="([^"]*)"`)
)

// attributes returns an attribute of each form or input tag that contains a text.
func attributes(page *Reply, containing, name string) []string {
	var values []string
	for _, tag := range tagPattern.FindAllString(page.Text(), -1) {
		for _, m := range attributePattern.FindAllStringSubmatch(tag, -1) {
			if m[1] == name && strings.Contains(tag, containing) {
				values = append(values, html.UnescapeString(m[2]))
			}
		}
	}
	return values
}
