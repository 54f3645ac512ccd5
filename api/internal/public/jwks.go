package public

import (
	"bytes"
	"net/http"
	"time"

	"github.com/tokenmint/tokenmint/api/internal/call"
)

const (
	jwksRoute = "/.well-known/jwks.json"

	// publicCaching is short, because it bounds how long a shared cache shows a withdrawn key.
	publicCaching = "public, max-age=60"
)

// jwks serves the public signing keys.
func (s *Server) jwks(c *call.Call) error {
	body, etag := s.Issuer.Config().Keys.JWKS(s.Issuer.Now())
	h := c.Response().Header()
	h.Set("Content-Type", "application/json")
	h.Set("Cache-Control", publicCaching)
	h.Set("ETag", etag)
	http.ServeContent(c.Response(), c.Request(), "", time.Time{}, bytes.NewReader(body))
	return nil
}
