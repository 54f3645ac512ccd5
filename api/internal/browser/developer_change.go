package browser

import (
	"crypto/sha256"
	"encoding/base32"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/internal/limit"
	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// secretOverlap is how long a replaced secret goes on working, if the owner asks for that.
const secretOverlap = 24 * time.Hour

// change receives the developer page's forms. The ticket says which app the page
// showed. If it names none, the form registers a new app.
func (p *portal) change(c *call.Call) error {
	t, form, err := p.readForm(c, developerRoute)
	if err != nil {
		return err
	}
	session, err := p.sameUser(c, t, form)
	if err != nil {
		return err
	}
	if !p.changes.Allow(p.Issuer.Now(), t.Subject) {
		return limit.TooMany("apps are being changed too fast; nothing was changed")
	}
	c.Ctx = admin.By(c.Ctx, t.Subject)
	action := form.Get("action")
	overlap := form.Get("overlap") != ""
	fields := readFields(form, p.Issuer.Policy())
	if form.Err != nil {
		return form.Err
	}

	r := portalRequest{portal: p, c: c, user: session.User}
	shown := t.params()
	ref := admin.Ref{ID: shown.Get("app"), Version: shown.Get("version")}
	if ref.ID == "" {
		return r.create(form.Get("request"), fields)
	}
	if action == "delete" {
		return r.remove(ref.ID)
	}
	app, err := r.ownApp(ref.ID)
	switch {
	case err != nil:
		return r.handleError(err)
	case app.Disabled:
		return r.showApp(http.StatusForbidden, app, pages.DeveloperApp{})
	case action == "secret" && app.SecretHash != "":
		return r.handleError(r.replaceSecret(ref, overlap))
	case action == "save":
		return r.handleError(r.save(ref, app, fields))
	}
	return issuer.Errorf(issuer.InvalidRequest, "the form names no action that this app has")
}

// create registers an app. It derives the app's id from the form's token, so that one
// form makes one app however often it is sent.
func (r portalRequest) create(token string, fields pages.AppFields) error {
	if fields.Wrong() {
		return r.showList(http.StatusBadRequest, pages.Developer{Fields: fields})
	}
	sum := sha256.Sum256([]byte(token))
	app := registry.App{
		ID:           strings.ToLower(base32.StdEncoding.EncodeToString(sum[:10])),
		Door:         registry.DoorPortal,
		Owner:        r.user.Subject,
		Public:       fields.Public,
		LenientScope: true,
	}
	applyFields(fields, &app)

	added, err := r.admin.Add(r.c.Ctx, admin.App{App: app, Managed: true})
	switch {
	case refusedAs(err, admin.Conflict):
		return r.showCreatedBefore(app.ID)
	case refusedAs(err, admin.Full):
		return r.showList(http.StatusConflict, pages.Developer{Outcome: pages.AppsFull, Fields: fields})
	case err != nil:
		return r.handleError(err)
	}
	return r.showOutcome(http.StatusCreated, added, pages.AppCreated)
}

// showCreatedBefore shows the app that an earlier submission of the same form has registered.
func (r portalRequest) showCreatedBefore(id string) error {
	app, err := r.ownApp(id)
	if err != nil {
		return r.handleError(err)
	}
	return r.showOutcome(http.StatusConflict, app, pages.AppCreatedBefore)
}

// showOutcome shows app as it is stored, below the outcome of a form.
func (r portalRequest) showOutcome(status int, app *admin.App, outcome pages.Outcome) error {
	return r.showApp(status, app, pages.DeveloperApp{Outcome: outcome, Fields: fieldsOf(&app.App)})
}

// save changes app's name, redirect URIs and scopes, unless it has changed since ref's version.
func (r portalRequest) save(ref admin.Ref, app *admin.App, fields pages.AppFields) error {
	if fields.Wrong() {
		return r.showApp(http.StatusBadRequest, app, pages.DeveloperApp{Fields: fields})
	}
	wanted := app.App
	applyFields(fields, &wanted)
	if wanted.Name == app.Name && slices.Equal(wanted.RedirectURIs, app.RedirectURIs) && slices.Equal(wanted.Scopes, app.Scopes) {
		// The version is not checked, because an earlier submission of the same form may have made the change.
		return r.showApp(http.StatusOK, app, pages.DeveloperApp{Outcome: pages.AppSaved, Fields: fields})
	}

	saved, err := r.admin.UpdateAsOwner(r.c.Ctx, ref, func(app *registry.App) error {
		applyFields(fields, app)
		return nil
	})
	if refusedAs(err, admin.Changed) {
		// Another tab was faster. The page keeps what was typed, so that it can be saved again.
		current, err := r.ownApp(ref.ID)
		if err != nil {
			return err
		}
		return r.showApp(http.StatusConflict, current, pages.DeveloperApp{Outcome: pages.AppOvertaken, Fields: fields})
	}
	if err != nil {
		return err
	}
	return r.showOutcome(http.StatusOK, saved, pages.AppSaved)
}

// replaceSecret gives the app a new secret, unless it has changed since ref's version.
func (r portalRequest) replaceSecret(ref admin.Ref, overlap bool) error {
	var keepOld time.Duration
	if overlap {
		keepOld = secretOverlap
	}
	app, err := r.admin.RotateSecret(r.c.Ctx, ref, "", keepOld)
	if refusedAs(err, admin.Changed) {
		// The form was sent twice, or another tab was faster.
		current, err := r.ownApp(ref.ID)
		if err != nil {
			return err
		}
		return r.showOutcome(http.StatusConflict, current, pages.AppSecretOvertaken)
	}
	if err != nil {
		return err
	}
	return r.showOutcome(http.StatusOK, app, pages.AppSecretReplaced)
}

// remove deletes one of the user's apps. An app that is gone already counts as deleted, so that a second click does no harm.
func (r portalRequest) remove(id string) error {
	_, err := r.ownApp(id)
	if err == nil {
		err = r.removals.Do(func() error { return r.admin.RemoveAsOwner(r.c.Ctx, id) })
	}
	if err != nil && !refusedAs(err, admin.NotFound) {
		return err
	}
	return r.showList(http.StatusOK, pages.Developer{Outcome: pages.AppDeleted})
}
