package pages

import "net/http"

// Logout asks whether to sign out. Its form posts decision=logout or stay.
type Logout struct {
	Form
	User   string // "" if it is not known who is signed in
	App    string // "" if no app asked
	Notice AppNotice

	// These say why the user will not be sent back to the app, as in [Message].
	Code, Detail, Received string

	Unfinished bool // The browser is signed out, but that could not be recorded.
	Proxy      bool // The sign-in is a proxy's, so there is nothing to ask.
}

// Logout writes the page that confirms a logout.
func (p *Pages) Logout(w http.ResponseWriter, status int, lang Lang, v Logout) {
	v.User = displayName(v.User)
	v.App = displayName(v.App)
	v.Code = displayValue(v.Code)
	v.Detail = displayValue(v.Detail)
	v.Received = displayValue(v.Received)
	name := "logout"
	switch {
	case v.Unfinished:
		name = "logout-unfinished"
	case v.Proxy:
		name = "logout-proxy"
	}
	render(w, status, p.in(lang), name, v)
}
