// Package apitest plays the other parties in tests of a running server: a
// browser that fills in the pages, and an app that calls the endpoints.
package apitest

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
)

var transport = &http.Transport{MaxIdleConnsPerHost: 64}

// Reply is a whole response. If none came, Status is 0 and Body is the error.
type Reply struct {
	Status int
	Header http.Header
	Body   string
	URL    *url.URL // of the request
}

// String describes r for a test's failure message.
func (r *Reply) String() string {
	return fmt.Sprintf("%d %s %s", r.Status, r.Header.Get("Location"), r.Text())
}

// Text returns the body without a page's head, which holds only styles.
func (r *Reply) Text() string {
	_, body, isPage := strings.Cut(r.Body, "</head>")
	if !isPage {
		return r.Body
	}
	return body
}

// Field returns a member of a JSON body as text, or a parameter of a redirect.
func (r *Reply) Field(name string) string {
	if to, err := url.Parse(r.Header.Get("Location")); err == nil && to.Query().Has(name) {
		return to.Query().Get(name)
	}
	return member([]byte(r.Body), name)
}

// Claim returns a claim of a JWT as text, without verifying anything.
func Claim(jwt, name string) string { return member(segment(jwt, 1), name) }

// Header returns a header parameter of a JWT as text.
func Header(jwt, name string) string { return member(segment(jwt, 0), name) }

// Payload returns the claims of a JWT as JSON.
func Payload(jwt string) string { return string(segment(jwt, 1)) }

// segment returns the decoded part i of a JWT, or nil if the text is no JWT.
func segment(jwt string, i int) []byte {
	parts := strings.Split(jwt, ".")
	if len(parts) != 3 {
		return nil
	}
	object, _ := base64.RawURLEncoding.DecodeString(parts[i])
	return object
}

// member returns a member of a JSON object: a string without its quotes, and any other value as JSON.
func member(object []byte, name string) string {
	var members map[string]json.RawMessage
	var text string
	if json.Unmarshal(object, &members) == nil && json.Unmarshal(members[name], &text) == nil {
		return text
	}
	return string(members[name])
}

// Values builds parameters from alternating names and values.
func Values(pairs ...string) url.Values {
	v := url.Values{}
	for i := 0; i < len(pairs); i += 2 {
		v.Add(pairs[i], pairs[i+1])
	}
	return v
}

// Do sends one request, with headers as alternating names and values. A body is
// taken for a form unless a header says otherwise.
func Do(method, target, body string, headers ...string) *Reply {
	return send(nil, method, target, body, http.Header(Values(headers...)))
}

// send makes one request, and follows no redirect.
func send(jar http.CookieJar, method, target, body string, header http.Header) *Reply {
	req, err := http.NewRequest(method, target, strings.NewReader(body))
	if err != nil {
		return &Reply{Body: err.Error()}
	}
	if body != "" {
		req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	for name, values := range header {
		req.Header[name] = values
	}
	req.Host = header.Get("Host")
	client := http.Client{
		Transport:     transport,
		Jar:           jar,
		Timeout:       time.Minute,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	resp, err := client.Do(req)
	if err != nil {
		return &Reply{Body: err.Error(), URL: req.URL}
	}
	defer resp.Body.Close()
	content, err := io.ReadAll(resp.Body)
	if err != nil {
		return &Reply{Body: err.Error(), URL: req.URL}
	}
	return &Reply{Status: resp.StatusCode, Header: resp.Header, Body: string(content), URL: req.URL}
}
