package apps

import (
	"net/http"

	"github.com/tokenmint/tokenmint/api/internal/call"
)

// deviceAuthorization gives a device its device code and user code (RFC 8628 §3.1).
func (s *server) deviceAuthorization(c *call.Call) error {
	app, p, err := s.authenticate(c, endpoint{})
	if err != nil {
		return err
	}
	scope := p.Get("scope")
	if p.Err != nil {
		return p.Err
	}
	codes, err := s.Issuer.StartDevice(c.Ctx, c.Address(), app, scope, p.All("resource"))
	if err != nil {
		return withPendingStatus(err)
	}
	return call.Reply(c, http.StatusOK, codes)
}
