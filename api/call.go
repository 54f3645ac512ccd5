package api

import (
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/tokenmint/tokenmint/issuer"
)

const maxBody = 64 << 10

// kind says who a route is for, which decides its CORS policy and its errors' form.
type kind int

const (
	forBrowsers kind = iota // HTML; no CORS
	forApps                 // JSON; CORS for the origins of registered redirect URIs
	forAnyone               // public documents and probes; outside the limit on requests in flight
)

type handler func(*call) error

// call is one request, with its body read.
type call struct {
	echo.Context
	server  *Server
	ctx     context.Context
	body    string
	locales string // ui_locales, once known
}

// serve is what every route goes through: CORS, the limits, and errors.
func (s *Server) serve(route string, k kind, h handler) echo.HandlerFunc {
	return func(ec echo.Context) error {
		if s.opt.Observe != nil {
			defer func(start time.Time) { s.opt.Observe(route, ec.Response().Status, time.Since(start)) }(time.Now())
		}
		c := &call{Context: ec, server: s}
		c.ctx = context.WithValue(ec.Request().Context(), requestKey{}, origin{s, ec.Request()})
		if s.cors(c, k) {
			return nil
		}
		if err := s.admit(c, k, h); err != nil {
			s.fail(c, k, err)
		}
		return nil
	}
}

// admit counts a request as in flight only once it has arrived whole, so that
// slow clients cannot use the limit up.
func (s *Server) admit(c *call, k kind, h handler) error {
	if err := c.readBody(); err != nil {
		return err
	}
	if k != forAnyone {
		defer s.inFlight.Add(-1)
		if s.inFlight.Add(1) > int64(s.opt.MaxInFlight) {
			return issuer.Errorf(issuer.Unavailable, "the server has %d requests in flight, its limit; send this one again shortly", s.opt.MaxInFlight)
		}
	}
	return h(c)
}

func (c *call) readBody() error {
	r := c.Request()
	var body []byte
	var err error
	switch {
	case r.ContentLength == 0:
		return nil
	case r.ContentLength < 0:
		body, err = io.ReadAll(io.LimitReader(r.Body, maxBody+1))
	case r.ContentLength <= 4096: // a larger claim must be backed by bytes before it gets memory
		body = make([]byte, r.ContentLength)
		_, err = io.ReadFull(r.Body, body)
	case r.ContentLength <= maxBody:
		body, err = io.ReadAll(r.Body)
	}
	switch {
	case r.ContentLength > maxBody || len(body) > maxBody:
		return withStatus(http.StatusRequestEntityTooLarge, issuer.Errorf(issuer.InvalidRequest, "the body is larger than %d KiB", maxBody>>10))
	case errors.Is(err, os.ErrDeadlineExceeded):
		return withStatus(http.StatusRequestTimeout, issuer.Errorf(issuer.InvalidRequest, "the body arrived too slowly"))
	case err != nil:
		return issuer.Errorf(issuer.InvalidRequest, "the body was cut short")
	}
	c.body = string(body)
	return nil
}
