package server

import (
	"context"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/api"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer"
)

// wireSignIn sets up the ways of signing in beside the users file.
func (s *Server) wireSignIn(_ context.Context, options *api.Options) error {
	config := s.settings
	sources := signin.Sources{
		UpstreamIssuer: config.UpstreamIssuer, UpstreamRequire: config.UpstreamRequire,
		Proxy: config.ProxyUserHeader != "", Platform: config.SignInURL != "",
	}
	s.issuer.UpdateHooks(func(h *issuer.Hooks) { h.Trusts = sources.Trusts })
	if config.SignInURL != "" {
		options.Platform = &signin.Platform{SignInURL: config.SignInURL, SignOutURL: config.SignOutURL}
	}
	if config.UpstreamIssuer != "" {
		options.Upstream = &signin.Upstream{
			Issuer: config.UpstreamIssuer, ClientID: config.UpstreamClientID, ClientSecret: config.UpstreamClientSecret,
			RedirectURI: strings.TrimRight(s.Config().URL, "/") + api.UpstreamCallback, Label: config.UpstreamLabel, Now: time.Now,
			Require: config.UpstreamRequire,
		}
	}
	if config.ProxyUserHeader != "" {
		options.Proxy = &signin.Proxy{UserHeader: config.ProxyUserHeader, EmailHeader: config.ProxyEmailHeader}
	}
	return nil
}
