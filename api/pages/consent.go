package pages

import "net/http"

// Consent asks what an app may do. It posts rscope for each scope left ticked,
// and decision=approve, deny or switch.
type Consent struct {
	Form
	App, User, RedirectHost string
	Scopes                  []string
	CanSwitch               bool // whether to offer signing in as somebody else

	Notice   AppNotice
	UserCode string // in place of RedirectHost, when a device asks

	// Changed says why the page is shown again: "app", "destination", "access" or "server".
	Changed string

	// These are among Scopes.
	Fixed, Unticked []string
	Held            []string // by earlier grants, which can be revoked at AccountURL
	AccountURL      string

	// What the app gets whichever boxes are ticked.
	Username          string
	Claims, Resources []string
	Lasting           bool // it keeps its access while the user is away
}

// Consent writes the consent page.
func (p *Pages) Consent(w http.ResponseWriter, status int, lang Lang, v Consent) {
	v.App, v.User, v.Username, v.RedirectHost = displayName(v.App), displayName(v.User), displayName(v.Username), displayValue(v.RedirectHost)
	v.Claims, v.Resources = displayValues(v.Claims), displayValues(v.Resources)
	render(w, status, p.in(lang), "consent", &v)
}

func displayValues(values []string) []string {
	shown := make([]string, len(values))
	for i, v := range values {
		shown[i] = displayValue(v)
	}
	return shown
}
