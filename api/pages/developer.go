package pages

import (
	"cmp"
	"net/http"
	"slices"
)

// Outcome is what the developer page says of the form that led to it.
type Outcome string

// These are the outcomes that the developer page has text for.
const (
	AppCreated         Outcome = "created"
	AppCreatedBefore   Outcome = "created-before" // The same form had registered the app already.
	AppSaved           Outcome = "saved"
	AppOvertaken       Outcome = "overtaken" // Nothing was saved, because the app had changed since the form was shown.
	AppSecretReplaced  Outcome = "replaced"
	AppSecretOvertaken Outcome = "secret-overtaken" // The secret was not replaced, for the same reason.
	AppDeleted         Outcome = "deleted"
	AppMissing         Outcome = "missing" // The user has no such app.
	AppsFull           Outcome = "full"    // No more apps may be registered.
)

// AppFields is the form for an app. It posts name, redirect_uris with a URI on
// each line, scope for each one ticked, and for a new app type=public or confidential.
type AppFields struct {
	Name, RedirectURIs string
	Public             bool
	Offered            []string // the scopes that can be ticked
	Scopes             []string // the scopes that are ticked

	BadName, BadRedirects, BadScopes bool
	BadURI                           string // the first line of RedirectURIs that is at fault, if one is
}

// Wrong reports whether any field has a mistake.
func (f AppFields) Wrong() bool { return f.BadName || f.BadRedirects || f.BadScopes }

// Ticked reports whether a scope's box is ticked. The templates call it.
func (f AppFields) Ticked(scope string) bool { return slices.Contains(f.Scopes, scope) }

// AppSummary names one of a user's own apps.
type AppSummary struct {
	ID, Name, URL      string
	Reviewed, Disabled bool
}

// Developer lists a user's own apps, above the form that registers another.
type Developer struct {
	Form
	User    string
	Outcome Outcome
	Apps    []AppSummary
	Limit   int // how many apps a user may have
	Fields  AppFields
}

// Developer writes the developer page.
func (p *Pages) Developer(w http.ResponseWriter, status int, lang Lang, v Developer) {
	v.User = displayName(v.User)
	v.Fields.BadURI = displayValue(v.Fields.BadURI)
	v.Apps = slices.Clone(v.Apps) // The caller's slice stays as it is.
	for i, app := range v.Apps {
		v.Apps[i].Name = displayName(app.Name)
	}
	slices.SortStableFunc(v.Apps, func(a, b AppSummary) int { return cmp.Compare(a.Name, b.Name) })
	render(w, status, p.in(lang), "developer", v)
}

// DeveloperApp shows one app to its owner. Its forms post action=save with the fields,
// action=secret with overlap if the old secret is to last a day, or action=delete.
type DeveloperApp struct {
	Form
	User, ListURL string
	Outcome       Outcome
	App           AppSummary
	Fields        AppFields

	Secret    string // set only when it has just been made
	HasSecret bool

	Issuer string // the issuer's URL as it is
	Base   string // the same, without a trailing slash

	// TryURL is an authorization link, and TryCommand exchanges its code. Both are optional.
	TryURL, TryCommand string
}

// DeveloperApp writes an app's page.
func (p *Pages) DeveloperApp(w http.ResponseWriter, status int, lang Lang, v DeveloperApp) {
	v.User = displayName(v.User)
	v.App.Name = displayName(v.App.Name)
	v.Fields.BadURI = displayValue(v.Fields.BadURI)
	render(w, status, p.in(lang), "developer-app", v)
}
