package server

import (
	"slices"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/api"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storerecord"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
)

// wireSignIn sets up the ways of signing in other than the users file.
func (s *Server) wireSignIn(options *api.Options) {
	config := s.settings
	sources := signin.Sources{
		UpstreamIssuer:  config.SubjectIssuer(),
		UpstreamRequire: config.UpstreamRequire,
		Proxy:           config.ProxyUserHeader != "",
		Platform:        config.SignInURL != "",
	}
	s.issuer.UpdateHooks(func(h *issuer.Hooks) { h.Trusts = sources.Trusts })
	if config.SignInURL != "" {
		options.Platform = &signin.Platform{SignInURL: config.SignInURL, SignOutURL: config.SignOutURL}
	}
	if config.UpstreamIssuer != "" {
		options.Upstream = &signin.Upstream{
			Issuer:        config.UpstreamIssuer,
			ClientID:      config.UpstreamClientID,
			ClientSecret:  config.UpstreamClientSecret,
			RedirectURI:   strings.TrimRight(s.Config().URL, "/") + api.UpstreamCallback,
			Label:         config.UpstreamLabel,
			Require:       config.UpstreamRequire,
			SubjectIssuer: config.UpstreamSubjectIssuer,
			Now:           time.Now,
		}
	}
	if warning := storerecord.UpstreamWarning(s.folder.dir, config); warning != "" {
		s.log.Warn(warning)
	}
	if config.ProxyUserHeader != "" {
		options.Proxy = &signin.Proxy{UserHeader: config.ProxyUserHeader, EmailHeader: config.ProxyEmailHeader}
	}
}

// Outside returns an [admin.Options].Outside, which finds the subjects that a name stands for if it is not in the users file.
// An upstream user's subject depends on the provider, so each of upstreamIssuers is tried. Any of them may be empty.
func Outside(upstreamIssuers ...string) func(name string) ([]string, error) {
	upstreamIssuers = slices.Compact(upstreamIssuers)
	return func(name string) (subjects []string, err error) {
		for _, upstream := range upstreamIssuers {
			if upstream == "" && strings.HasPrefix(name, "upstream:") {
				err = &admin.Refusal{
					Reason: admin.NotFound,
					Field:  "user",
					Text:   "an upstream user's id depends on upstream_issuer, which is not set",
				}
				continue
			}
			if subject := signin.Subject(name, upstream); subject != "" {
				subjects = append(subjects, subject, name) // The name may be a subject already.
			}
		}
		slices.Sort(subjects)
		return slices.Compact(subjects), err
	}
}
