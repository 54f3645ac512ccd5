package browser

import (
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/issuer"
)

// appRefusal is an authorization error that belongs at the app's redirect URI (RFC 6749 §4.1.2.1).
// Handlers return it like any other error, and [server.addPage] delivers it.
type appRefusal struct {
	callback issuer.Callback
	reason   *issuer.Error
}

func (r *appRefusal) Error() string { return r.reason.Error() }

func (r *appRefusal) Unwrap() error { return r.reason }

// refuseToApp addresses err to the app. An outage is returned as it is, so that it is
// shown to the user, who can reload the page and lose nothing.
func refuseToApp(callback issuer.Callback, err error) error {
	reason, ok := errors.AsType[*issuer.Error](err)
	if !ok || reason.Code == issuer.Unavailable {
		return err
	}
	return &appRefusal{callback: callback, reason: reason}
}

// deliver sends the error response to the app. Where that would be an open redirect,
// it shows a page that names the destination, and lets the user go on from there.
func (r *appRefusal) deliver(c *call.Call) error {
	location := r.callback.Refusal(r.reason)
	if !wouldBeOpenRedirect(c, r.callback) {
		return deliverResponse(c, r.callback, location)
	}
	view := pages.Leave{
		Notice: noticeFor(r.callback.App),
		Host:   r.callback.Host(),
		Link:   location,
		Code:   r.reason.Code,
		Detail: r.reason.Description,
	}
	if r.callback.Posts() {
		view.Link = r.callback.URI
		view.Fields = postedFields(location)
	}
	c.Pages().Leave(c.Response(), http.StatusBadRequest, c.Lang(), view)
	return nil
}

// wouldBeOpenRedirect reports whether a link to us would take a person to the site of an unreviewed
// app with no click on any page of ours (RFC 9700 §4.11.2). A frame takes nobody anywhere.
func wouldBeOpenRedirect(c *call.Call, callback issuer.Callback) bool {
	header := c.Request().Header
	visible := strings.Contains(header.Get("Accept"), "text/html") && header.Get("Sec-Fetch-Dest") != "iframe"
	toWebsite := strings.HasPrefix(strings.ToLower(callback.URI), "https:")
	return visible && toWebsite && !submitsForm(c) && noticeFor(callback.App).Unreviewed
}

// deliverResponse takes the authorization response in location to the app, in the
// response mode that the app asked for.
func deliverResponse(c *call.Call, callback issuer.Callback, location string) error {
	if !callback.Posts() {
		return c.Redirect(location)
	}
	c.Pages().FormPost(c.Response(), http.StatusOK, c.Lang(), pages.FormPost{
		URI:    callback.URI,
		Host:   callback.Host(),
		Fields: postedFields(location),
		Framed: callback.Hidden(),
	})
	return nil
}

// postedFields returns the parameters of a form_post response, which the issuer puts in location's fragment.
func postedFields(location string) url.Values {
	_, fragment, _ := strings.Cut(location, "#")
	fields, _ := url.ParseQuery(fragment) // We encoded it.
	return fields
}
