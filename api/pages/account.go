package pages

import (
	"cmp"
	"net/http"
	"slices"
	"time"
)

// Account lists the apps that hold access. Its form posts revoke=<app id> or action=signout.
type Account struct {
	Form
	User       string
	Apps       []AccountApp
	CanSignOut bool

	// Revoked names the app that was just revoked, if one was, and RevokedNotice goes with that name.
	Revoked       string
	RevokedNotice AppNotice
}

// AccountApp is one app on the account page. A zero time is left out.
type AccountApp struct {
	ID, Name          string
	Scopes            []string
	Granted, LastUsed time.Time
	Notice            AppNotice
}

// Account writes the account page.
func (p *Pages) Account(w http.ResponseWriter, status int, lang Lang, v Account) {
	v.User = displayName(v.User)
	v.Revoked = displayName(v.Revoked)
	v.Apps = slices.Clone(v.Apps) // The caller's slice stays as it is.
	for i, app := range v.Apps {
		v.Apps[i].Name = displayName(cmp.Or(app.Name, app.ID))
	}
	render(w, status, p.in(lang), "account", v)
}
