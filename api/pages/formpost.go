package pages

import (
	"html/template"
	"net/http"
	"net/url"
)

// FormPost takes an authorization response to an app by OAuth 2.0 Form Post Response Mode:
// at once where scripts run, and by a button where they do not.
type FormPost struct {
	URI    string // the redirect URI, which must be http or https
	Host   string // the destination, as the user is told it
	Fields url.Values
	Framed bool // whether other sites may frame the page, as for a silent sign-in
}

// submitScript posts the form as soon as the page has it.
const submitScript = "document.forms[0].submit()"

// formPostView adds the parts that the template must not escape.
type formPostView struct {
	FormPost
	Action template.HTMLAttr
	Script template.JS
}

// FormPost writes the page that posts the fields.
func (p *Pages) FormPost(w http.ResponseWriter, status int, lang Lang, v FormPost) {
	headers := pageHeaders.Clone()
	policy := contentPolicy + "; script-src " + hashSource(submitScript)
	if p.in(lang).reloads {
		policy += " " + hashSource(reloadScript)
	}
	if v.Framed {
		// Framing does no harm here, since the one button does what a redirect would do unasked.
		headers.Del("X-Frame-Options")
	} else {
		policy += denyFraming
	}
	headers.Set("Content-Security-Policy", policy)
	headers.Set("Referrer-Policy", "strict-origin") // The app then sees our Origin, and not "null".

	// A template would respell the URI, which the app must send to /token as it is.
	//nolint:gosec // The URI is escaped, and the policy blocks javascript: URLs.
	action := template.HTMLAttr(`action="` + template.HTMLEscapeString(v.URI) + `"`)
	v.Host = displayValue(v.Host)
	renderWith(w, headers, status, p.in(lang), "formpost", formPostView{FormPost: v, Action: action, Script: submitScript})
}
