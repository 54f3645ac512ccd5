package pages

import (
	"html/template"
	"net/http"
	"slices"
	"strings"
)

// Consent asks what an app may do. Its form posts rscope for each scope left ticked,
// and decision=approve, deny or switch.
type Consent struct {
	Form
	App, User, RedirectHost string
	Scopes                  []string
	CanSwitch               bool // whether to offer signing in as somebody else

	Notice   AppNotice
	UserCode string // shown in place of RedirectHost when a device asks

	// Changed says why the page is shown again: "app", "destination", "access" or "server".
	Changed string

	// These three lists are subsets of Scopes.
	Fixed      []string // The user cannot untick these.
	Unticked   []string // These start unticked.
	Held       []string // Earlier grants keep these, whatever the user decides.
	AccountURL string   // where those grants can be revoked

	// The app gets the following whichever boxes are ticked.
	Username          string
	Claims, Resources []string
	Lasting           bool // whether the app keeps its access while the user is away
}

// Consent writes the consent page.
func (p *Pages) Consent(w http.ResponseWriter, status int, lang Lang, v Consent) {
	v.App = displayName(v.App)
	v.User = displayName(v.User)
	v.Username = displayName(v.Username)
	v.RedirectHost = displayValue(v.RedirectHost)
	v.Claims = displayValues(v.Claims)
	v.Resources = displayValues(v.Resources)
	render(w, status, p.in(lang), "consent", &v)
}

// Choices returns the consent page's checkboxes, for its template. The HTML is written
// by hand because every authorization pays for it, and a template allocates more.
func (t *translation) Choices(v *Consent) template.HTML {
	var b strings.Builder
	for _, scope := range v.Scopes {
		name := template.HTMLEscapeString(scope)
		field := ` name="rscope" value="` + name + `"`

		var box, note string
		switch {
		case slices.Contains(v.Fixed, scope):
			// A browser does not send a disabled box, so a hidden field carries the scope.
			box = `<input type="hidden"` + field + `><label class="fixed"><input type="checkbox" checked disabled>`
			note = string(t.fixedNote)
		case slices.Contains(v.Unticked, scope):
			box = `<label><input type="checkbox"` + field + `>`
		default:
			box = `<label><input type="checkbox"` + field + ` checked>`
		}
		beforeName := "<code>"
		if description := t.descriptions[scope]; description != "" {
			beforeName = template.HTMLEscapeString(description) + ` <code class="aside">`
		}
		b.WriteString(box + `<span>` + beforeName + name + "</code></span>" + note + "</label>\n")
	}
	return template.HTML(b.String()) //nolint:gosec // The scope and its description are escaped above.
}
