package browser

import (
	"net/http"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// mountHome serves the issuer's own address, with and without a trailing slash.
func (s *server) mountHome(rt *call.Router) {
	s.addPage(rt, "/", s.home, http.MethodGet, http.MethodHead)
	if s.path != "" {
		s.addPage(rt, "", s.home, http.MethodGet, http.MethodHead)
	}
}

// home greets whoever opens the issuer's own address. It needs no store.
func (s *server) home(c *call.Call) error {
	c.Locales = c.QueryParam("ui_locales")
	c.Pages().Home(c.Response(), http.StatusOK, c.Lang(), pages.Home{
		Issuer:    s.Issuer.Config().URL,
		Path:      s.path,
		Developer: s.Admin != nil && s.Issuer.Policy().Open(registry.DoorPortal),
	})
	return nil
}
