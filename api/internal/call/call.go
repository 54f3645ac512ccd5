package call

import (
	"context"
	"errors"
	"io"
	"net/http"
	"os"

	"github.com/labstack/echo/v4"

	"github.com/tokenmint/tokenmint/issuer"
)

const (
	maxBody = 64 << 10

	// smallBody is the largest Content-Length that gets its memory before the bytes have arrived.
	smallBody = 4 << 10
)

// Call is one request, whose body has been read, and its response.
type Call struct {
	echo.Context
	Ctx     context.Context // the request's, from which [ClientAddress] can be read
	Body    string
	Locales string // ui_locales, once a handler has read it

	ReloadOnBack bool // whether [Call.Pages] returns pages that the Back button loads afresh

	router    *Router
	onFailure []func(*issuer.Error)
}

// OnFailure arranges for f to be called if the handler returns an error, before that is sent.
func (c *Call) OnFailure(f func(*issuer.Error)) { c.onFailure = append(c.onFailure, f) }

// readBody fills in c.Body, unless the body is too large, too slow or incomplete.
func (c *Call) readBody() error {
	r := c.Request()
	var body []byte
	var err error
	switch {
	case r.ContentLength == 0:
		return nil
	case r.ContentLength < 0: // The length is unknown.
		body, err = io.ReadAll(io.LimitReader(r.Body, maxBody+1))
	case r.ContentLength <= smallBody:
		body = make([]byte, r.ContentLength)
		_, err = io.ReadFull(r.Body, body)
	case r.ContentLength <= maxBody:
		body, err = io.ReadAll(r.Body)
	}
	switch {
	case r.ContentLength > maxBody || len(body) > maxBody:
		return WithStatus(http.StatusRequestEntityTooLarge,
			issuer.Errorf(issuer.InvalidRequest, "the body is larger than %d KiB", maxBody>>10))
	case errors.Is(err, os.ErrDeadlineExceeded):
		return WithStatus(http.StatusRequestTimeout, issuer.Errorf(issuer.InvalidRequest, "the body arrived too slowly"))
	case err != nil:
		return issuer.Errorf(issuer.InvalidRequest, "the body was cut short")
	}
	c.Body = string(body)
	return nil
}
