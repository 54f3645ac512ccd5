package settings

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
)

var hostSyntax = regexp.MustCompile(`^[a-z0-9_-]+(\.[a-z0-9_-]+)*$`)

// checkDoors checks the settings that let apps and users in by other ways than the files.
func (s *Settings) checkDoors() error {
	const noRegistry = "%s keeps apps in the registry, which has no default with Redis; set registry to postgres://..., or to sqlite if there is one server only"
	switch {
	case s.AdminListen != "" && !s.AdminAPI:
		return errors.New("admin_listen is the admin API's address; set admin_api to true too")
	case s.SignInURL != "" && !s.AdminAPI:
		return errors.New("the page at signin_url reports each sign-in to the admin API; set admin_api to true too")
	case len(s.SelfService) > 0 && (len(s.SelfServiceScopes) == 0 || len(s.SelfServiceAudiences) == 0):
		return errors.New("self_service needs to know what such apps may have; set self_service_scopes and self_service_audiences too")
	case s.Registry == "" && s.AdminAPI:
		return fmt.Errorf(noRegistry, "admin_api")
	case s.Registry == "" && slices.ContainsFunc(s.SelfService, func(door string) bool { return door != "documents" }):
		return fmt.Errorf(noRegistry, "self_service")
	}
	return nil
}

// checkRegistry leaves the rest of the URL to the driver, and never quotes it.
func checkRegistry(text string) error {
	if text != "sqlite" && !strings.HasPrefix(text, "postgres://") && !strings.HasPrefix(text, "postgresql://") {
		return errors.New("write sqlite, or a URL that starts with postgres://")
	}
	return nil
}

// checkPageURL lets a page of the platform have a query.
func checkPageURL(text string) error { return checkHTTPS(strings.ReplaceAll(text, "?", "/")) }

func checkAudience(text string) error {
	if len(text) > 255 || strings.ContainsFunc(text, func(r rune) bool { return r > '~' || r < ' ' || r == '#' }) {
		return fmt.Errorf("%.80q is no audience; write it like https://api.example, without a fragment", text)
	}
	return nil
}

func checkHost(text string) error {
	if _, err := netip.ParseAddr(text); err != nil && !hostSyntax.MatchString(text) {
		return fmt.Errorf("%.80q is no host; write it in lower case like app.example, without a scheme, port or wildcard", text)
	}
	return nil
}
