package pages

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"html/template"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode/utf8"
)

// contentPolicy lets a page use its own inline style sheet and logo, and nothing else.
var contentPolicy = "default-src 'none'; style-src " + hashSource(styleSheet) + "; img-src data:; base-uri 'none'"

// denyFraming is added to contentPolicy on every page but that of a silent sign-in.
const denyFraming = "; frame-ancestors 'none'"

// hashSource returns the Content-Security-Policy source that allows one inline style sheet or script.
func hashSource(inline string) string {
	sum := sha256.Sum256([]byte(inline))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

// pageHeaders go with every page. Three customary ones are left out because they would break
// sign-in: CSP form-action also governs the redirects that follow the app's callback,
// Referrer-Policy no-referrer makes a form post "Origin: null", and
// Cross-Origin-Opener-Policy cuts a pop-up off from the app that opened it.
var pageHeaders = http.Header{
	"Content-Type":            {"text/html; charset=utf-8"},
	"Cache-Control":           {"no-store"},
	"Content-Security-Policy": {contentPolicy + denyFraming},
	"Referrer-Policy":         {"same-origin"},
	"X-Content-Type-Options":  {"nosniff"},
	"X-Frame-Options":         {"DENY"},
}

// templateFuncs are the functions that templates can call. Durations are rounded up.
var templateFuncs = template.FuncMap{
	"key":     func(p Problem) string { return problemKeys[p] },
	"seconds": func(d time.Duration) int64 { return int64((d + time.Second - 1) / time.Second) },
	"minutes": func(d time.Duration) int64 { return int64((d + time.Minute - 1) / time.Minute) },
}

// page is the data of a page's template.
type page[V any] struct {
	Site *translation
	View V
}

var buffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// render writes the page with the template called name, and the usual headers.
func render[V any](w http.ResponseWriter, status int, t *translation, name string, view V) {
	headers := pageHeaders
	if t.reloads {
		headers = reloadingHeaders
	}
	renderWith(w, headers, status, t, name, view)
}

// renderWith is like render, for a page that has headers of its own.
func renderWith[V any](w http.ResponseWriter, headers http.Header, status int, t *translation, name string, view V) {
	b := buffers.Get().(*bytes.Buffer)
	defer buffers.Put(b)
	b.Reset()
	if err := t.templates.ExecuteTemplate(b, name, &page[V]{Site: t, View: view}); err != nil {
		panic(err) // An embedded template has a mistake. No input can cause this.
	}
	h := w.Header()
	maps.Copy(h, headers)
	body := b.Bytes()
	if !utf8.Valid(body) { // html/template passes on the stray bytes of input that a page repeats
		body = bytes.ToValidUTF8(body, []byte("\uFFFD"))
	}
	h["Content-Length"] = []string{strconv.Itoa(len(body))}
	w.WriteHeader(status)
	_, _ = w.Write(body) // It fails only when the browser has gone.
}

// renderFragment renders a part that pages include, so that this is done only once.
func renderFragment[V any](t *translation, name string, data V) template.HTML {
	var b strings.Builder
	if err := t.templates.ExecuteTemplate(&b, name, data); err != nil {
		panic(err) // An embedded template has a mistake.
	}
	return template.HTML(b.String()) //nolint:gosec // html/template has just escaped it.
}
