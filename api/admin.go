package api

import (
	"net/http"

	"github.com/tokenmint/tokenmint/api/internal/adminapi"
	"github.com/tokenmint/tokenmint/api/internal/browser"
	"github.com/tokenmint/tokenmint/issuer/admin"
)

// mountAdmin adds the admin API to the other routes, or to a router of its own.
func (s *Server) mountAdmin(opt Options) error {
	if !opt.AdminAPI {
		return nil
	}
	rt := s.router
	if opt.AdminApart {
		apart, err := opt.newRouter()
		if err != nil {
			return err
		}
		rt = apart
		s.admin = apart
	}
	options := adminapi.Options{Issuer: opt.Issuer, Admin: opt.Admin}
	if opt.Admin == nil { // Even without a SQL registry, it can list apps and grants, and revoke.
		options.Admin = admin.New(admin.Options{Issuer: opt.Issuer, Audit: opt.Audit})
	}
	if opt.Platform != nil {
		options.SignIns = browser.SignIns(opt.Issuer, admin.Naming(opt.Audit))
	}
	adminapi.Mount(rt, options)
	return nil
}

// AdminHandler returns the admin API if it was set apart, and otherwise nil.
func (s *Server) AdminHandler() http.Handler { return s.admin }
