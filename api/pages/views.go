package pages

import "net/http"

// Form is part of every view that has a form. It is posted to Action, with Token in the hidden field "request".
type Form struct{ Action, Token string }

// AppNotice warns of an app that registered itself. Its zero value says nothing.
type AppNotice struct {
	Unreviewed bool
	Host       string // the host of the app's id, in ASCII, if that id is a URL
}

// Message is the last page of a request, and usually reports an error.
type Message struct {
	Problem      Problem
	Code, Detail string // the OAuth error, in English, for the app's developers
	Received     string // the offending value
	RestartURL   string // where to start again, if that could help
}

// Message writes a page that says what happened and what to do next.
func (p *Pages) Message(w http.ResponseWriter, status int, lang Lang, v Message) {
	v.Code = displayValue(v.Code)
	v.Detail = displayValue(v.Detail)
	v.Received = displayValue(v.Received)
	render(w, status, p.in(lang), "message", v)
}

// Problem selects what the user is told.
type Problem int

// These are the problems that the pages have text for.
const (
	NoProblem      Problem = iota
	WrongPassword          // The password is wrong or there is no such user. The page does not say which.
	Throttled              // Too many sign-ins have failed.
	Busy                   // Too many sign-ins are under way.
	BadRequest             // The request is faulty in a way that no other problem covers.
	UnknownApp             // No enabled app has the client_id.
	BadRedirect            // The redirect URI is not one of the app's.
	StaleForm              // The form or the request has expired, or was not made for this browser.
	Unavailable            // The server cannot complete the request now.
	NotFound               // There is no such page.
	UpstreamFailed         // The sign-in at the upstream provider or the platform did not succeed.
	NoSignIn               // No method can identify the user.
	SignedOut              // The user is signed out, which is not an error.
)

// problemKeys are the names by which the templates know the problems.
var problemKeys = map[Problem]string{
	WrongPassword:  "wrong-password",
	Throttled:      "throttled",
	Busy:           "busy",
	BadRequest:     "bad-request",
	UnknownApp:     "unknown-app",
	BadRedirect:    "bad-redirect",
	StaleForm:      "stale-form",
	Unavailable:    "unavailable",
	NotFound:       "not-found",
	UpstreamFailed: "upstream-failed",
	NoSignIn:       "no-sign-in",
	SignedOut:      "signed-out",
}
