package settings

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
)

// checkPairs refuses a setting for TLS or for signing in that lacks the other setting which it needs.
func (s *Settings) checkPairs() error {
	trustsEveryAddress := slices.ContainsFunc(s.TrustedProxies, func(p netip.Prefix) bool { return p.Bits() == 0 })
	switch {
	case (s.TLSCert == "") != (s.TLSKey == ""):
		return errors.New("tls_cert and tls_key go together; set both or neither")
	case (s.UpstreamIssuer == "") != (s.UpstreamClientID == ""):
		return errors.New("upstream_issuer and upstream_client_id go together; set both or neither")
	case len(s.UpstreamRequire) > 0 && s.UpstreamIssuer == "":
		return errors.New("upstream_require applies to an upstream provider; set upstream_issuer too")
	case s.UpstreamSubjectIssuer != "" && s.UpstreamIssuer == "":
		return errors.New("upstream_subject_issuer applies to an upstream provider; set upstream_issuer too")
	case s.SignOutURL != "" && s.SignInURL == "":
		return errors.New("signout_url ends a sign-in at the platform's own page; set signin_url too")
	case s.ProxyEmailHeader != "" && s.ProxyUserHeader == "":
		return errors.New("proxy_email_header names no user by itself; set proxy_user_header too")
	case s.ProxyUserHeader != "" && len(s.TrustedProxies) == 0:
		return errors.New("proxy_user_header is believed only from listed proxies; set trusted_proxies too")
	case s.ProxyUserHeader != "" && trustsEveryAddress:
		return errors.New("trusted_proxies covers every address, so anybody could send proxy_user_header and be any user; " +
			"list the proxies only")
	}
	return nil
}

// checkAppManagement refuses the admin API and self-service without the settings that they need.
func (s *Settings) checkAppManagement() error {
	const noRegistry = "%s keeps apps in the registry, which has no default with Redis; " +
		"set registry to postgres://..., or to sqlite if there is one server only"
	// An app with a metadata document is the only kind that need not be stored.
	storesApps := slices.ContainsFunc(s.SelfService, func(method string) bool { return method != "documents" })
	switch {
	case s.AdminListen != "" && !s.AdminAPI:
		return errors.New("admin_listen is the admin API's address; set admin_api to true too")
	case s.SignInURL != "" && !s.AdminAPI:
		return errors.New("the page at signin_url reports each sign-in to the admin API; set admin_api to true too")
	case len(s.SelfService) > 0 && (len(s.SelfServiceScopes) == 0 || len(s.SelfServiceAudiences) == 0):
		return errors.New("self_service needs to know what such apps may have; set self_service_scopes and self_service_audiences too")
	case s.Registry == "" && s.AdminAPI:
		return fmt.Errorf(noRegistry, "admin_api")
	case s.Registry == "" && storesApps:
		return fmt.Errorf(noRegistry, "self_service")
	}
	return nil
}
