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

// refuse sends an error to the app. An outage is shown to the user instead, who
// can reload the page and lose nothing.
func refuse(c *call.Call, cb issuer.Callback, err error) error {
	e, ok := errors.AsType[*issuer.Error](err)
	if !ok || e.Code == issuer.Unavailable {
		return err
	}
	if !couldLure(c, cb) {
		return deliver(c, cb, cb.Refusal(e))
	}
	view := pages.Leave{Notice: noticeFor(cb.App), Host: cb.Host(), Link: cb.Refusal(e), Code: e.Code, Detail: e.Description}
	if cb.Posts() {
		view.Link, view.Fields = cb.URI, postedFields(view.Link)
	}
	c.Pages().Leave(c.Response(), http.StatusBadRequest, c.Lang(), view)
	return nil
}

// couldLure reports whether a link to us would take a person to a stranger's site
// with no click on any page of ours (RFC 9700 §4.11.2). A frame takes nobody anywhere.
func couldLure(c *call.Call, cb issuer.Callback) bool {
	r := c.Request()
	seen := strings.Contains(r.Header.Get("Accept"), "text/html") && r.Header.Get("Sec-Fetch-Dest") != "iframe"
	return seen && !submitsForm(c) && noticeFor(cb.App).Unreviewed && strings.HasPrefix(strings.ToLower(cb.URI), "https:")
}

// deliver takes an answer to the app, in the response mode that it asked for.
func deliver(c *call.Call, cb issuer.Callback, location string) error {
	if !cb.Posts() {
		return c.Redirect(location)
	}
	c.Pages().FormPost(c.Response(), http.StatusOK, c.Lang(), pages.FormPost{URI: cb.URI, Host: cb.Host(), Fields: postedFields(location), Framed: cb.Hidden()})
	return nil
}

func postedFields(location string) url.Values {
	_, fragment, _ := strings.Cut(location, "#")
	fields, _ := url.ParseQuery(fragment) // we encoded it
	return fields
}
