package api_test

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"
)

// FuzzRequests sends anything to every route that the router has. Nothing is down, so
// no input may cause a panic or a 5xx, or a reply that is malformed or unbounded.
func FuzzRequests(f *testing.F) {
	s := newFuzzSite(f)
	for i, route := range s.routes {
		for _, seed := range seedsOf(route) {
			f.Add(uint8(i), seed.id, seed.query, seed.headers, seed.body)
		}
		f.Add(uint8(i), "", "", "", "request=$developer_form&name=\xee&redirect_uris=\xee")
		f.Add(uint8(i), "\xff/..", "a=%;\xff", "Authorization: Basic d2ViOiU=\nCookie: \xff\nOrigin: null", "request=AAAA&\x00={")
	}
	f.Fuzz(func(t *testing.T, route uint8, id, query, headers, body string) {
		s.send(t, s.routes[int(route)%len(s.routes)], fuzzInput{id, query, headers, body})
	})
}

// A seed that is refused would keep the fuzzer at the door. A new route fails here
// until it has one in fuzzSeeds.
func TestEveryRouteHasAFuzzSeedThatSucceeds(t *testing.T) {
	t.Parallel()
	s := newFuzzSite(t)
	for route := range fuzzSeeds {
		if !slices.Contains(s.routes, route) {
			t.Errorf("%s has seeds, but is no route", route)
		}
	}
	for _, route := range s.routes {
		for _, seed := range seedsOf(route) {
			if w := s.send(t, route, seed); w.Code >= 400 || strings.Contains(w.Header().Get("Location"), "error=invalid") {
				t.Errorf("%s %+v: %d %s %s", route, seed, w.Code, w.Header().Get("Location"), replyText(w))
			}
		}
	}
}

func seedsOf(route string) []fuzzInput {
	if seeds := fuzzSeeds[route]; seeds != nil {
		return seeds
	}
	return []fuzzInput{{id: "a", headers: "Origin: https://app.example"}}
}

var pathParameter = regexp.MustCompile(`:\w+`)

// send makes one request with the browser's cookies, and checks the reply.
func (s *fuzzSite) send(t *testing.T, route string, in fuzzInput) *httptest.ResponseRecorder {
	s.reset(t)
	method, path, _ := strings.Cut(route, " ")
	expand := s.expander(method, path)
	path = pathParameter.ReplaceAllLiteralString(path, url.PathEscape(expand(in.id)))
	head := method + " " + path + "?" + expand(in.query) + " HTTP/1.1\nHost: a\n" + expand(in.headers) + "\n\n"
	parsed, err := http.ReadRequest(bufio.NewReader(strings.NewReader(head)))
	if err != nil {
		t.Skip("net/http refuses this before any route sees it")
	}

	ctx := t.Context()
	if path == "/revocations" { // a long poll would hold the fuzzer up
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, 50*time.Millisecond)
		defer cancel()
	}
	r := httptest.NewRequestWithContext(ctx, method, "/", strings.NewReader(expand(in.body)))
	r.URL, r.Header, r.RemoteAddr = parsed.URL, parsed.Header, "127.0.0.1:1"
	r.Header.Set("Content-Type", cmp.Or(r.Header.Get("Content-Type"), "application/x-www-form-urlencoded"))
	for _, cookie := range s.alice.Jar.Cookies(value(url.Parse(s.URL))) {
		r.AddCookie(cookie)
	}
	w := httptest.NewRecorder()
	s.server.ServeHTTP(w, r)
	if problem := s.problemWith(w, len(head)+len(in.body)); problem != "" && ctx.Err() == nil {
		t.Errorf("%s: %s: %d %q %s", route, problem, w.Code, w.Header(), replyText(w))
	}
	return w
}

// problemWith says what is wrong with the reply to a request of some size, or "".
func (s *fuzzSite) problemWith(w *httptest.ResponseRecorder, size int) string {
	var headers strings.Builder
	for _, values := range w.Header() {
		headers.WriteString(strings.Join(values, ""))
	}
	var failure struct{ Error string }
	kind := w.Header().Get("Content-Type")
	isJSON, isPage := strings.Contains(kind, "json"), strings.HasPrefix(kind, "text/html")
	switch body := w.Body.Bytes(); {
	case w.Code >= 500:
		return "a server error with nothing down"
	case len(body)+headers.Len() > 64<<10+8*size:
		return "the reply is too large"
	case strings.ContainsAny(headers.String(), "\r\n\x00"):
		return "a header holds a control character"
	case !s.mayRedirectTo(w.Header().Get("Location")):
		return "a redirect to a stranger"
	case len(body) == 0:
		return ""
	case kind == "":
		return "the body has no type"
	case !utf8.Valid(body):
		return "the body is not UTF-8"
	case isJSON && json.Unmarshal(body, &failure) != nil:
		return "the body is no JSON object"
	case isJSON && (failure.Error != "") != (w.Code >= 400):
		return "the status and the member error disagree"
	case isPage && !strings.HasSuffix(strings.TrimSpace(string(body)), "</html>"):
		return "the page is cut short"
	case isPage && strings.Contains(string(body), markup):
		return "input reached the page as markup"
	}
	return ""
}

func (s *fuzzSite) mayRedirectTo(location string) bool {
	if location == "" || strings.HasPrefix(location, "/") {
		return !strings.HasPrefix(location, "//") && !strings.HasPrefix(location, `/\`)
	}
	page := func(uri string) string { return uri[:strings.IndexAny(uri+"?", "?#")] }
	known := []string{callback, bye, page(platformLogin), platformLogout, s.provider.url + "/auth"}
	return strings.HasPrefix(location, s.URL+"/") || slices.Contains(known, page(location))
}

// replyText leaves out a page's head, which holds only styles.
func replyText(w *httptest.ResponseRecorder) string {
	parts := strings.Split(w.Body.String(), "</head>")
	return parts[len(parts)-1]
}
