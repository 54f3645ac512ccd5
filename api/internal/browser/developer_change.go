package browser

import (
	"crypto/sha256"
	"encoding/base32"
	"net/http"
	"net/url"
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

// change receives the developer page's forms.
func (p *portal) change(c *call.Call) error {
	t, form, err := p.submitted(c, developerRoute)
	if err != nil {
		return err
	}
	session, err := p.sameUser(c, t)
	if err != nil {
		return err
	}
	if !p.changes.Allow(p.Issuer.Now(), t.Subject) {
		return limit.TooMany("apps are being changed too fast; nothing was changed")
	}
	c.Ctx = admin.By(c.Ctx, t.Subject)
	shown, _ := url.ParseQuery(t.Query) // we encoded it
	v, ref := visit{p, c, session.User}, admin.Ref{ID: shown.Get("app"), Version: shown.Get("version")}
	action, overlap, fields := form.Get("action"), form.Get("overlap") != "", readFields(form, p.Issuer.Policy())
	if form.Err != nil {
		return form.Err
	}
	if ref.ID == "" {
		return v.create(form.Get("request"), fields)
	}
	app, err := v.own(ref.ID)
	switch {
	case action == "delete":
		return v.remove(ref.ID, err)
	case err != nil:
	case app.Disabled:
		return v.detail(http.StatusForbidden, app, pages.DeveloperApp{})
	case action == "secret" && app.SecretHash != "":
		err = v.replaceSecret(ref, overlap)
	case action == "save":
		err = v.save(ref, app, fields)
	default:
		return issuer.Errorf(issuer.InvalidRequest, "the form names no action that this app has")
	}
	return v.orList(err)
}

// create takes the app's id from the form's token, so one form makes one app
// however often it is sent.
func (v visit) create(token string, fields pages.AppFields) error {
	if fields.Wrong() {
		return v.list(http.StatusBadRequest, pages.Developer{Fields: fields})
	}
	sum := sha256.Sum256([]byte(token))
	app := &admin.App{Managed: true, App: registry.App{
		ID:   strings.ToLower(base32.StdEncoding.EncodeToString(sum[:10])),
		Door: registry.DoorPortal, Owner: v.user.Subject, Public: fields.Public, LenientScope: true,
	}}
	applyFields(fields, &app.App)
	status, outcome := http.StatusCreated, pages.AppCreated
	added, err := v.admin.Add(v.c.Ctx, *app)
	if refusedAs(err, admin.Conflict) {
		status, outcome = http.StatusConflict, pages.AppCreatedBefore
		added, err = v.own(app.ID)
	}
	if refusedAs(err, admin.Full) {
		return v.list(http.StatusConflict, pages.Developer{Outcome: pages.AppsFull, Fields: fields})
	} else if err != nil {
		return v.orList(err)
	}
	return v.detail(status, added, pages.DeveloperApp{Outcome: outcome, Fields: fieldsOf(&added.App)})
}

func (v visit) save(ref admin.Ref, app *admin.App, fields pages.AppFields) error {
	wanted := app.App
	applyFields(fields, &wanted)
	switch {
	case fields.Wrong():
		return v.detail(http.StatusBadRequest, app, pages.DeveloperApp{Fields: fields})
	case wanted.Name == app.Name && slices.Equal(wanted.RedirectURIs, app.RedirectURIs) && slices.Equal(wanted.Scopes, app.Scopes):
		return v.detail(http.StatusOK, app, pages.DeveloperApp{Outcome: pages.AppSaved, Fields: fields}) // perhaps by the same form
	}
	saved, err := v.admin.UpdateAsOwner(v.c.Ctx, ref, func(app *registry.App) error { applyFields(fields, app); return nil })
	if err != nil {
		return v.orChanged(err, ref.ID, &fields)
	}
	return v.detail(http.StatusOK, saved, pages.DeveloperApp{Outcome: pages.AppSaved, Fields: fieldsOf(&saved.App)})
}

func (v visit) replaceSecret(ref admin.Ref, overlap bool) error {
	var keep time.Duration
	if overlap {
		keep = 24 * time.Hour
	}
	app, err := v.admin.RotateSecret(v.c.Ctx, ref, "", keep)
	if err != nil {
		return v.orChanged(err, ref.ID, nil)
	}
	return v.detail(http.StatusOK, app, pages.DeveloperApp{Outcome: pages.AppSecretReplaced, Fields: fieldsOf(&app.App)})
}

// orChanged answers a form that was sent twice, or that another tab has overtaken.
// It keeps what was typed, if anything was.
func (v visit) orChanged(err error, id string, typed *pages.AppFields) error {
	if !refusedAs(err, admin.Changed) {
		return err
	}
	app, err := v.own(id)
	if err != nil {
		return err
	}
	if typed == nil {
		return v.detail(http.StatusConflict, app, pages.DeveloperApp{Outcome: pages.AppSecretOvertaken, Fields: fieldsOf(&app.App)})
	}
	return v.detail(http.StatusConflict, app, pages.DeveloperApp{Outcome: pages.AppOvertaken, Fields: *typed})
}

// remove takes the error of looking the app up. A second click finds it gone, as was meant.
func (v visit) remove(id string, err error) error {
	if err == nil {
		err = v.removals.Do(func() error { return v.admin.RemoveAsOwner(v.c.Ctx, id) })
	}
	if err != nil && !refusedAs(err, admin.NotFound) {
		return err
	}
	return v.list(http.StatusOK, pages.Developer{Outcome: pages.AppDeleted})
}
