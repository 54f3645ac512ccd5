package browser

import (
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// readFields reads the form for an app. It flags every mistake, so that the user can mend them all at once.
func readFields(form *call.Params, policy issuer.Policy) pages.AppFields {
	ticked := form.All("scope")
	fields := pages.AppFields{
		Name:         norm.NFC.String(strings.TrimSpace(form.Get("name"))),
		RedirectURIs: form.Get("redirect_uris"),
		Public:       form.Get("type") == "public",
		Scopes:       policy.Offered(ticked),
	}
	fields.BadName = registry.ValidSelfName(fields.Name) != nil

	notOffered := func(scope string) bool { return !slices.Contains(fields.Scopes, scope) }
	fields.BadScopes = len(fields.Scopes) == 0 || slices.ContainsFunc(ticked, notOffered)

	uris := distinctLines(fields.RedirectURIs)
	fields.BadRedirects = len(uris) == 0 || registry.ValidSelfRedirects(uris) != nil
	for _, uri := range uris {
		if registry.ValidSelfRedirects([]string{uri}) != nil {
			fields.BadURI = uri
			break
		}
	}
	return fields
}

// distinctLines returns the trimmed lines of text in their order, without empty or repeated ones.
func distinctLines(text string) []string {
	var lines []string
	seen := map[string]bool{}
	for line := range strings.Lines(text) {
		line = strings.TrimSpace(line)
		if line != "" && !seen[line] {
			seen[line] = true
			lines = append(lines, line)
		}
	}
	return lines
}

// fieldsOf fills the form in from app.
func fieldsOf(app *registry.App) pages.AppFields {
	return pages.AppFields{
		Name:         app.Name,
		RedirectURIs: strings.Join(app.RedirectURIs, "\n"),
		Public:       app.Public,
		Scopes:       app.Scopes,
	}
}

// applyFields copies into app the fields that an owner may change.
func applyFields(fields pages.AppFields, app *registry.App) {
	app.Name = fields.Name
	app.RedirectURIs = distinctLines(fields.RedirectURIs)
	app.Scopes = fields.Scopes
}
