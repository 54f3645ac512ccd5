package call

import (
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"strings"

	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/issuer"
)

// failure is an error with a status or a page other than its OAuth code implies. A zero field means the usual one.
type failure struct {
	error
	status  int
	message pages.Message
}

func (f *failure) Unwrap() error { return f.error }

// failureOf wraps err in a new failure, which starts with the status and page that err has already.
func failureOf(err error) *failure {
	f := failure{}
	if inner, ok := errors.AsType[*failure](err); ok {
		f = *inner
	}
	f.error = err
	return &f
}

// WithStatus returns err with the HTTP status that it is to be sent with.
func WithStatus(status int, err error) error {
	f := failureOf(err)
	f.status = status
	return f
}

// WithPage returns err with the message that a browser is to show for it.
func WithPage(m pages.Message, err error) error {
	f := failureOf(err)
	f.message = m
	return f
}

type errorReply struct {
	Code        string `json:"error"`
	Description string `json:"error_description"`
}

// fail is the one place where an error becomes a response: a page for browsers, and JSON for all others.
func (rt *Router) fail(c *Call, k Kind, err error) {
	e := issuer.AsError(err)
	for _, f := range c.onFailure {
		f(e)
	}

	header := c.Response().Header()
	status := http.StatusBadRequest
	message := pages.Message{Problem: pages.BadRequest}
	switch {
	case e.Code == issuer.Unavailable:
		status = http.StatusServiceUnavailable
		message.Problem = pages.Unavailable
		header.Set("Retry-After", "1")
		if e.Cause != nil && c.Ctx.Err() == nil { // A client that hangs up is no fault of the store.
			rt.opt.Audit(c.Ctx, "store_error", slog.String("error", e.Cause.Error()))
		}
	case k == ForBrowsers:
		// The status stays 400, since a challenge would make the browser ask for a password.
	case e.Code == issuer.InvalidClient:
		status = http.StatusUnauthorized
		header.Set("WWW-Authenticate", `Basic realm="tokenmint"`)
	case e.Code == issuer.InvalidToken:
		status = http.StatusUnauthorized
	case e.Code == issuer.InsufficientScope:
		status = http.StatusForbidden
	}
	if chosen, ok := errors.AsType[*failure](err); ok {
		if chosen.status != 0 {
			status = chosen.status
		}
		if chosen.message.Problem != pages.NoProblem {
			message = chosen.message
		}
	}

	if c.Response().Committed { // The handler has begun another response.
		return
	}
	if k == ForBrowsers {
		rt.showError(c, status, message, e)
		return
	}
	_ = Reply(c, status, errorReply{Code: e.Code, Description: e.Description})
}

// showError writes the page for an error. A user who was signing out always gets a link to try again.
func (rt *Router) showError(c *Call, status int, message pages.Message, e *issuer.Error) {
	message.Code = e.Code
	message.Detail = e.Description
	logout := rt.Path + "/logout"
	if message.RestartURL == "" && strings.HasPrefix(c.Request().URL.EscapedPath(), logout) {
		message.RestartURL = logout
	}
	c.Pages().Message(c.Response(), status, c.Lang(), message)
}

// These header values never change, so responses share them and save an allocation each.
var (
	jsonType = []string{"application/json"}
	noStore  = []string{"no-store"}
	noCache  = []string{"no-cache"}
)

// Reply writes JSON that must not be cached (RFC 6749 §5.1). It returns nil, for the handler to return.
func Reply[T any](c *Call, status int, v T) error {
	h := c.Response().Header()
	h["Content-Type"] = jsonType
	h["Cache-Control"] = noStore
	h["Pragma"] = noCache
	c.Response().WriteHeader(status)
	_ = json.NewEncoder(c.Response()).Encode(v) // It fails only when the client has gone.
	return nil
}

// Redirect sends the browser to location. After a POST it uses 303, so that the form is not sent there too (RFC 9700 §4.12).
func (c *Call) Redirect(location string) error {
	h := c.Response().Header()
	h["Cache-Control"] = noStore
	h["Location"] = []string{location}
	if c.Request().Method == http.MethodPost {
		return c.NoContent(http.StatusSeeOther)
	}
	return c.NoContent(http.StatusFound)
}

// Pages returns the pages now in force.
func (c *Call) Pages() *pages.Pages {
	if c.ReloadOnBack {
		return c.router.opt.Pages().ReloadingOnBack()
	}
	return c.router.opt.Pages()
}

// Lang returns the language that the user asked for.
func (c *Call) Lang() pages.Lang {
	return pages.Negotiate(c.Locales, c.Request().Header.Get("Accept-Language"))
}
