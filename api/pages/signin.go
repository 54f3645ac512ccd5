package pages

import (
	"net/http"
	"time"
)

// SignIn asks who the user is. Its form posts username and password, or
// method=platform or upstream.
type SignIn struct {
	Form
	App        string // the app that asked, or "" if the user is on the way to a page of our own
	Errand     string // the route of the pending request, such as "/account"
	Username   string // the field's initial value
	Password   bool   // whether to offer the password form
	Upstream   string // the label of the upstream provider's button; "" for none
	Problem    Problem
	RetryAfter time.Duration
	Notice     AppNotice

	Platform    bool // whether to offer the platform's own page
	NotAdmitted bool // The user's account at the upstream provider does not meet upstream_require.
}

// SignIn writes the sign-in page.
func (p *Pages) SignIn(w http.ResponseWriter, status int, lang Lang, v SignIn) {
	v.App = displayName(v.App)
	v.Upstream = displayName(v.Upstream)
	render(w, status, p.in(lang), "signin", v)
}
