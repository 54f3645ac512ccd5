package pages

import (
	"net/http"
	"net/url"
)

// Leave stops a user who is being sent to an unreviewed app with an error. It names
// the destination, and lets them go on.
type Leave struct {
	Notice       AppNotice
	Host, Link   string
	Fields       url.Values // If set, these are posted to Link.
	Code, Detail string     // the OAuth error, in English
}

// Leave writes the page that warns of leaving for an unreviewed app.
func (p *Pages) Leave(w http.ResponseWriter, status int, lang Lang, v Leave) {
	v.Host = displayValue(v.Host)
	v.Code = displayValue(v.Code)
	v.Detail = displayValue(v.Detail)
	render(w, status, p.in(lang), "leave", v)
}
