package api

import (
	"bytes"
	"net/http"
	"time"
)

const (
	jwksRoute = "/.well-known/jwks.json"

	// Short, since it bounds how long a shared cache shows a withdrawn key.
	publicCaching = "public, max-age=60"
)

func (s *Server) jwks(c *call) error {
	body, etag := s.issuer.Config().Keys.JWKS(s.issuer.Now())
	h := c.Response().Header()
	h["Content-Type"] = jsonType
	h.Set("Cache-Control", publicCaching)
	h.Set("ETag", etag)
	http.ServeContent(c.Response(), c.Request(), "", time.Time{}, bytes.NewReader(body))
	return nil
}
