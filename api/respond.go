package api

import (
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/issuer"
)

// failure adds to an error what its OAuth code does not imply.
type failure struct {
	error
	status  int
	message pages.Message
}

func (f *failure) Unwrap() error { return f.error }

func withStatus(status int, err error) error { return &failure{error: err, status: status} }

// withPage chooses what the user is told of err.
func withPage(m pages.Message, err error) error { return &failure{error: err, message: m} }

type errorReply struct {
	Code        string `json:"error"`
	Description string `json:"error_description"`
}

// fail is the one place where an error becomes a response.
func (s *Server) fail(c *call, k kind, err error) {
	e, header := issuer.AsError(err), c.Response().Header()
	status, message := http.StatusBadRequest, pages.Message{Problem: pages.BadRequest}
	switch {
	case e.Code == issuer.Unavailable:
		status, message.Problem = http.StatusServiceUnavailable, pages.Unavailable
		header.Set("Retry-After", "1")
		if e.Cause != nil && c.ctx.Err() == nil {
			s.opt.Audit(c.ctx, "store_error", slog.String("error", e.Cause.Error()))
		}
	case k == forBrowsers:
	case e.Code == issuer.InvalidClient:
		status = http.StatusUnauthorized
		header.Set("WWW-Authenticate", `Basic realm="tokenmint"`)
	case e.Code == issuer.InvalidToken:
		status = http.StatusUnauthorized
	case e.Code == issuer.InsufficientScope:
		status = http.StatusForbidden
	}
	if f, ok := errors.AsType[*failure](err); ok {
		if f.status != 0 {
			status = f.status
		}
		if f.message.Problem != pages.NoProblem {
			message = f.message
		}
	}
	switch {
	case c.Response().Committed:
	case k == forBrowsers:
		message.Code, message.Detail = e.Code, e.Description
		c.pages().Message(c.Response(), status, c.lang(), message)
	default:
		_ = reply(c, status, errorReply{e.Code, e.Description})
	}
}

// unrouted answers a request that has no route, or not for its method.
func (s *Server) unrouted(err error, ec echo.Context) {
	f := &failure{
		error:  issuer.Errorf(issuer.InvalidRequest, "there is no such endpoint; the metadata at %s/.well-known/openid-configuration lists them", s.base),
		status: http.StatusNotFound, message: pages.Message{Problem: pages.NotFound},
	}
	if errors.Is(err, echo.ErrMethodNotAllowed) {
		f.error = issuer.Errorf(issuer.InvalidRequest, "this endpoint takes only %s", ec.Response().Header().Get("Allow"))
		f.status, f.message.Problem = http.StatusMethodNotAllowed, pages.StaleForm
	}
	k := forApps
	if strings.Contains(ec.Request().Header.Get("Accept"), "text/html") || ec.Request().URL.EscapedPath() == s.path+"/authorize" {
		k = forBrowsers
	}
	_ = s.serve("other", k, func(*call) error { return f })(ec)
}

// Header values that never change are shared, to spare an allocation each.
var (
	jsonType = []string{"application/json"}
	noStore  = []string{"no-store"}
	noCache  = []string{"no-cache"}
)

// reply writes JSON that must not be cached (RFC 6749 §5.1).
func reply[T any](c *call, status int, v T) error {
	h := c.Response().Header()
	h["Content-Type"], h["Cache-Control"], h["Pragma"] = jsonType, noStore, noCache
	c.Response().WriteHeader(status)
	_ = json.NewEncoder(c.Response()).Encode(v) // it fails only when the client has gone
	return nil
}

// redirect never lets a browser repeat a POST (RFC 9700 §4.12).
func (c *call) redirect(location string) error {
	h := c.Response().Header()
	h["Cache-Control"], h["Location"] = noStore, []string{location}
	if c.Request().Method == http.MethodPost {
		return c.NoContent(http.StatusSeeOther)
	}
	return c.NoContent(http.StatusFound)
}

func (c *call) pages() *pages.Pages { return c.server.opt.Site().Pages }

func (c *call) lang() pages.Lang {
	return pages.Negotiate(c.locales, c.Request().Header.Get("Accept-Language"))
}
