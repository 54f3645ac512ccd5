package pages

import (
	"net/http"
	"slices"
	"time"
)

// Form is posted to Action, with Token in the hidden field "request".
type Form struct{ Action, Token string }

// SignIn asks who the user is. It posts username and password, or method=upstream.
type SignIn struct {
	Form
	App        string // "" on the way to the account page
	Username   string // filled in
	Password   bool   // whether to offer the password form
	Upstream   string // the label of the upstream provider's button; "" for none
	Problem    Problem
	RetryAfter time.Duration
}

// SignIn writes the sign-in page.
func (p *Pages) SignIn(w http.ResponseWriter, status int, lang Lang, v SignIn) {
	v.App, v.Upstream = displayName(v.App), displayName(v.Upstream)
	render(w, status, p.in(lang), "signin", v)
}

// Consent asks what an app may do. It posts rscope for each scope left ticked,
// and decision=approve, deny or switch.
type Consent struct {
	Form
	App, User, RedirectHost string
	Scopes                  []string
	CanSwitch               bool // whether to offer signing in as somebody else
}

// Consent writes the consent page.
func (p *Pages) Consent(w http.ResponseWriter, status int, lang Lang, v Consent) {
	v.App, v.User, v.RedirectHost = displayName(v.App), displayName(v.User), displayValue(v.RedirectHost)
	render(w, status, p.in(lang), "consent", v)
}

// Account lists the apps that hold access. It posts revoke=<app id> or action=signout.
type Account struct {
	Form
	User       string
	Apps       []AccountApp
	CanSignOut bool
	Revoked    string // the name of the app that was just revoked
}

// AccountApp is one app on the account page. A zero time is left out.
type AccountApp struct {
	ID, Name          string
	Scopes            []string
	Granted, LastUsed time.Time
}

// Account writes the account page.
func (p *Pages) Account(w http.ResponseWriter, status int, lang Lang, v Account) {
	v.User, v.Revoked, v.Apps = displayName(v.User), displayName(v.Revoked), slices.Clone(v.Apps)
	for i, app := range v.Apps {
		if app.Name == "" {
			app.Name = app.ID
		}
		v.Apps[i].Name = displayName(app.Name)
	}
	render(w, status, p.in(lang), "account", v)
}

// Logout asks whether to sign out. It posts decision=logout or stay.
type Logout struct {
	Form
	User, App string // App is "" when no app asked
}

// Logout writes the page that confirms a logout.
func (p *Pages) Logout(w http.ResponseWriter, status int, lang Lang, v Logout) {
	v.User, v.App = displayName(v.User), displayName(v.App)
	render(w, status, p.in(lang), "logout", v)
}

// Message ends an errand, usually with an error.
type Message struct {
	Problem      Problem
	Code, Detail string // the OAuth error, in English, for the app's developers
	Received     string // the offending value
	RestartURL   string // where to start again, if that could help
}

// Message writes a page that says what happened and what to do next.
func (p *Pages) Message(w http.ResponseWriter, status int, lang Lang, v Message) {
	v.Code, v.Detail, v.Received = displayValue(v.Code), displayValue(v.Detail), displayValue(v.Received)
	render(w, status, p.in(lang), "message", v)
}

// Problem selects what the user is told.
type Problem int

// The problems that the pages have words for.
const (
	NoProblem     Problem = iota
	WrongPassword         // or no such user: the words do not say which
	Throttled
	Busy
	BadRequest
	UnknownApp
	BadRedirect
	StaleForm
	Unavailable
	NotFound
	UpstreamFailed
	NoSignIn  // no method can identify the user
	SignedOut // not an error
)

// problemKeys are the names by which the templates know the problems.
var problemKeys = map[Problem]string{
	WrongPassword: "wrong-password", Throttled: "throttled", Busy: "busy", BadRequest: "bad-request",
	UnknownApp: "unknown-app", BadRedirect: "bad-redirect", StaleForm: "stale-form", Unavailable: "unavailable",
	NotFound: "not-found", UpstreamFailed: "upstream-failed", NoSignIn: "no-sign-in", SignedOut: "signed-out",
}
