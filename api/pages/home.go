package pages

import "net/http"

// Home is the page at the issuer's own address.
type Home struct {
	Issuer    string // the issuer's URL
	Path      string // the path of that URL, without a trailing slash
	Developer bool   // whether there is a developer page
}

// Home writes the page that says what this site is, and where to go.
func (p *Pages) Home(w http.ResponseWriter, status int, lang Lang, v Home) {
	render(w, status, p.in(lang), "home", v)
}
