package public

import (
	"net/http"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/issuer"
)

// healthz reports only that the process serves. It ignores the store, which restarting the process would not mend.
func (s *Server) healthz(c *call.Call) error { return c.String(http.StatusOK, "ok\n") }

// readyz reports whether this replica should be sent requests.
func (s *Server) readyz(c *call.Call) error {
	if s.leaving.Load() {
		return issuer.Errorf(issuer.Unavailable, "the server is shutting down")
	}
	if err := s.Issuer.Ready(c.Ctx); err != nil {
		return err
	}
	return s.healthz(c)
}
