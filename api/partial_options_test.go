package api_test

import (
	"database/sql"
	"log/slog"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tokenmint/tokenmint/api"
	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

func TestNewWarnsOfASignInMethodThatCannotWork(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	warnings := func(options api.Options) string {
		log := &apitest.Log{}
		options.Issuer = s.issuer
		options.Log = slog.New(slog.NewTextHandler(log, nil))
		value(api.New(options))
		return log.String()
	}
	proxy := &signin.Proxy{UserHeader: "X-User"}
	platform := &signin.Platform{SignInURL: s.URL + "/login"}
	loopback := []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}

	contains(t, warnings(api.Options{Proxy: proxy}), "TrustedProxies")
	contains(t, warnings(api.Options{Platform: platform}), "AdminAPI")
	equal(t, warnings(api.Options{Proxy: proxy, TrustedProxies: loopback, Platform: platform, AdminAPI: true}), "")
}

func TestAnUpstreamNeedsNoClockOfItsOwn(t *testing.T) {
	t.Parallel()
	s, provider := newSite(t), newSite(t)
	upstream := &signin.Upstream{Issuer: provider.URL, ClientID: "web", RedirectURI: s.URL + api.UpstreamCallback}
	value(api.New(api.Options{Issuer: s.issuer, Upstream: upstream}))
	location := value(upstream.Begin(t.Context(), signin.Demand{MaxAge: 60}, func(signin.Trip) string { return "state" }))
	contains(t, location, provider.URL+"/authorize?")
}

func TestAnAdminWithoutARegistryOffersNoSelfService(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.hooks.SelfService = func() issuer.Policy {
		return issuer.Policy{Doors: []string{registry.DoorRegistration, registry.DoorPortal}}
	}
	s.reload()
	_, url := s.serveWith(api.Options{Issuer: s.issuer, Admin: admin.New(admin.Options{Issuer: s.issuer})})
	metadata := apitest.Do("GET", url+"/.well-known/openid-configuration", "")
	equal(t, metadata.Field("issuer"), s.URL)
	equal(t, metadata.Field("registration_endpoint"), "")
	equal(t, apitest.Do("POST", url+"/register", "{}").Status, 404)
	equal(t, apitest.Do("GET", url+"/developer", "").Status, 404)
}

func TestAnAdminAuditsWhereItsIssuerDoes(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	db := value(sql.Open("sqlite", filepath.Join(t.TempDir(), "registry")))
	t.Cleanup(func() { db.Close() })
	operations := admin.New(admin.Options{Issuer: s.issuer, Registry: admin.NewRegistry(db, false, "")})
	app := registry.App{Name: "Reports", Grants: []string{registry.GrantClientCredentials}, Scopes: []string{"read"}}
	value(operations.Add(t.Context(), admin.App{App: app, Managed: true}))
	equal(t, strings.Count(s.log.String(), "app_added"), 1)
}
