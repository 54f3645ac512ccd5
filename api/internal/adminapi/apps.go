package adminapi

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// defaultOverlap is how long an old secret goes on working, unless the request says.
const defaultOverlap = 24 * time.Hour

// addApp serves POST /apps. A repeat with the same Idempotency-Key gets the app that was made, with 200.
func (s *server) addApp(c *call.Call) error {
	app, err := readNewApp(c)
	if err != nil {
		return err
	}
	var added *admin.App
	isNew := true
	if key := c.Request().Header.Get("Idempotency-Key"); key != "" && app.ID == "" {
		added, isNew, err = s.Admin.AddOnce(c.Ctx, *app, key)
	} else {
		added, err = s.Admin.Add(c.Ctx, *app)
	}
	if err != nil {
		return err
	}
	c.Response().Header().Set("Location", c.Request().URL.EscapedPath()+"/"+url.PathEscape(added.ID))
	if !isNew {
		return replyApp(c, http.StatusOK, added)
	}
	return replyApp(c, http.StatusCreated, added)
}

func readNewApp(c *call.Call) (*admin.App, error) {
	body, err := readBody(c)
	if err != nil {
		return nil, err
	}
	app := &admin.App{Managed: true}
	if err := body.take("app_secret", &app.Secret); err != nil {
		return nil, err
	}
	// The key managed is accepted and ignored, so that an app that was read can be sent as a new one.
	if err := body.take("managed", new(bool)); err != nil {
		return nil, err
	}
	if err := body.applyTo(&app.App); err != nil {
		return nil, err
	}
	switch {
	case strings.Contains(app.ID, "://"):
		return nil, invalid("app_id", "a URL is the id of a document app; choose another")
	case app.ID == "." || app.ID == "..":
		return nil, invalid("app_id", "no URL could name this app, since clients remove such a segment; choose another")
	}
	return app, nil
}

type appsPage struct {
	Apps []*admin.App `json:"apps"`
	Next string       `json:"next,omitempty"`
}

// listApps serves GET /apps. It reads one app more than the limit, to learn whether a next page exists.
func (s *server) listApps(c *call.Call) error {
	query, err := readQuery(c, "owner", "limit", "after")
	if err != nil {
		return err
	}
	limit, err := parseLimit(query["limit"])
	if err != nil {
		return err
	}
	apps, err := s.Admin.Apps(c.Ctx, admin.Query{Owner: query["owner"], After: query["after"]}, limit+1)
	if err != nil {
		return err
	}
	page := appsPage{Apps: apps}
	if len(apps) > limit {
		page = appsPage{Apps: apps[:limit], Next: apps[limit-1].ID}
	}
	return call.Reply(c, http.StatusOK, page)
}

// showApp serves GET /apps/{id}.
func (s *server) showApp(c *call.Call) error {
	app, err := s.Admin.App(c.Ctx, appID(c))
	if err != nil {
		return err
	}
	return replyApp(c, http.StatusOK, app)
}

// patchApp serves PATCH /apps/{id}, whose body is a JSON merge patch.
func (s *server) patchApp(c *call.Call) error {
	patch, err := readBody(c)
	if err != nil {
		return err
	}
	managed := true
	if err := patch.take("managed", &managed); err != nil {
		return err
	}
	switch {
	case c.Body == "":
		return invalid("body", `send the keys to change, such as {"disabled": true}`)
	case patch["app_secret"] != nil:
		return invalid("app_secret", "replace a secret with a POST to the app's /secret")
	}
	ref, err := s.ref(c)
	if err != nil {
		return err
	}
	app, err := s.Admin.Update(c.Ctx, ref, func(app *registry.App) error {
		// This is checked only here, so that an app of the apps file gets the refusal that says where to change it.
		if !managed {
			return invalid("managed", "it cannot be changed")
		}
		return patch.applyTo(app)
	})
	if err != nil {
		return err
	}
	return replyApp(c, http.StatusOK, app)
}

// removeApp serves DELETE /apps/{id}.
func (s *server) removeApp(c *call.Call) error {
	ref, err := s.ref(c)
	if err != nil {
		return err
	}
	if _, err := s.Admin.Remove(c.Ctx, ref); err != nil {
		return err
	}
	return c.NoContent(http.StatusNoContent)
}

// rotateSecret serves POST /apps/{id}/secret.
func (s *server) rotateSecret(c *call.Call) error {
	body, err := readBody(c)
	if err != nil {
		return err
	}
	var overlap *registry.Duration
	if err := body.take("overlap", &overlap); err != nil {
		return err
	}
	if overlap == nil {
		overlap = new(registry.Duration(defaultOverlap))
	}
	var secret string
	if err := body.take("app_secret", &secret); err != nil {
		return err
	}
	for key := range body { // Any key that is left is unknown.
		return invalid(key, "there is no such key; this route takes overlap and app_secret")
	}
	ref, err := s.ref(c)
	if err != nil {
		return err
	}
	app, err := s.Admin.RotateSecret(c.Ctx, ref, secret, time.Duration(*overlap))
	if err != nil {
		return err
	}
	return replyApp(c, http.StatusOK, app)
}

// replyApp sends an app, with its version as the ETag.
func replyApp(c *call.Call, status int, app *admin.App) error {
	c.Response().Header().Set("ETag", `"`+app.Version()+`"`)
	return call.Reply(c, status, app)
}

// appID returns the id in the path, decoded exactly once. The router has decoded it
// already, unless the path has a raw form.
func appID(c *call.Call) string {
	if c.Request().URL.RawPath == "" {
		return c.Param("id")
	}
	id, _ := url.PathUnescape(c.Param("id")) // net/http has refused a malformed path.
	return id
}

// ref names the app in the path, in the version that If-Match allows (RFC 9110 §13.1.1).
func (s *server) ref(c *call.Call) (admin.Ref, error) {
	if _, err := readQuery(c); err != nil {
		return admin.Ref{}, err
	}
	id := appID(c)
	ifMatch := c.Request().Header["If-Match"]
	if ifMatch == nil {
		return admin.Ref{ID: id}, nil
	}
	app, err := s.Admin.App(c.Ctx, id)
	if err != nil {
		return admin.Ref{}, err
	}
	version := app.Version()
	tags := strings.Fields(strings.ReplaceAll(strings.Join(ifMatch, ","), ",", " "))
	switch {
	case slices.Contains(tags, "*"):
		return admin.Ref{ID: id}, nil
	case slices.Contains(tags, `"`+version+`"`):
		return admin.Ref{ID: id, Version: version}, nil
	}
	return admin.Ref{}, &admin.Refusal{
		Reason: admin.Changed,
		Text:   "If-Match does not hold the app's present ETag, with its quotes; read the app again",
	}
}
