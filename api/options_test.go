package api_test

import (
	"database/sql"
	"log/slog"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api"
	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// issuerWith returns a new issuer on the site's store, with a changed copy of its files.
func (s *site) issuerWith(change func(*issuer.Config)) *issuer.Issuer {
	config := *s.current.Load()
	change(&config)
	return issuer.New(func() *issuer.Config { return &config }, s.store, s.now, s.options.Audit)
}

// serveWith starts another server, and returns it with its URL.
func (s *site) serveWith(options api.Options) (*api.Server, string) {
	server := value(api.New(options))
	web := httptest.NewServer(server)
	s.t.Cleanup(web.Close)
	return server, web.URL
}

func untilTrue(t *testing.T, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !condition(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("it never happened that " + what)
		}
	}
}

func TestNewRefusesOptionsThatCannotWork(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	for cause, options := range map[string]api.Options{
		"Issuer is required": {},
		"no store":           {Issuer: issuer.New(s.current.Load, nil, s.now, s.options.Audit)},
		"no Config":          {Issuer: issuer.New(func() *issuer.Config { return nil }, s.store, s.now, s.options.Audit)},
		"no Keys":            {Issuer: s.issuerWith(func(c *issuer.Config) { c.Keys = nil })},
		"must be absolute":   {Issuer: s.issuerWith(func(c *issuer.Config) { c.URL = "auth.example.com" })},
		"MaxInFlight":        {Issuer: s.issuer, MaxInFlight: -1},
	} {
		if _, err := api.New(options); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want an error with %q", err, cause)
		}
	}
}

func TestAnIssuerIsTheOnlyOptionNeeded(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	for _, site := range []func() *api.Site{nil, func() *api.Site { return nil }, func() *api.Site { return &api.Site{} }} {
		*s.server = *value(api.New(api.Options{Issuer: s.issuer, Site: site}))
		tokens := s.app.Grant(t, apitest.NewBrowser("alice", password), "scope", "read")
		s.app.Refresh(tokens.Refresh).Tokens(t)
		equal(t, apitest.Do("GET", s.URL+"/.well-known/openid-configuration", "").Status, 200)
	}
	equal(t, apitest.App{Server: s.URL, ID: "web", Secret: "wrong"}.Post("/token").Status, 401)
	equal(t, strings.Contains(s.log.String(), "app_auth_failed"), true)
}

func TestNewWarnsOfALifetimeThatIsNotSet(t *testing.T) {
	t.Parallel()
	s, log := newSite(t), &apitest.Log{}
	is := s.issuerWith(func(c *issuer.Config) { c.CodeTTL = 0 })
	value(api.New(api.Options{Issuer: is, Log: slog.New(slog.NewTextHandler(log, nil))}))
	equal(t, strings.Count(log.String(), "WARN"), 1)
	equal(t, strings.Contains(log.String(), "field=CodeTTL"), true)
}

func TestAConfigWithoutAppsOrUsersHasNone(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	*s.server = *value(api.New(api.Options{Issuer: s.issuerWith(func(c *issuer.Config) { c.Apps = nil })}))
	equal(t, s.app.Post("/token", "grant_type", "client_credentials").Status, 401)

	*s.server = *value(api.New(api.Options{Issuer: s.issuerWith(func(c *issuer.Config) { c.Users = nil })}))
	equal(t, apitest.Do("GET", s.URL+"/", "").Status, 200)
	page := s.alice.Approve(s.app.AuthorizeURL())
	if page.Status == 0 || page.Field("code") != "" {
		t.Error(page)
	}
}

func TestTheAdminAPIWorksWithoutAnAdmin(t *testing.T) {
	c := newConsole(t)
	tokens := c.app.Grant(t, c.alice)
	_, url := c.serveWith(api.Options{Issuer: c.issuer, AdminAPI: true})
	c.base = url + "/admin/v1"
	equal(t, c.do("GET", "/apps/web", "").Status, 200)
	equal(t, c.do("POST", "/apps", shopJSON+"}").Status, 400)
	equal(t, c.do("DELETE", "/grants?user=alice", "").Status < 300, true)
	equal(t, c.app.Refresh(tokens.Refresh).Field("error"), "invalid_grant")
}

func TestRunFollowsTheListAndTheSQLRegistry(t *testing.T) {
	for name, released := range map[string]bool{"alone": false, "beside the released loops": true} {
		t.Run(name, func(t *testing.T) {
			c := newConsole(t)
			config := *c.current.Load()
			is := issuer.New(func() *issuer.Config { return &config }, c.store, c.now, c.options.Audit)
			db := value(sql.Open("sqlite", "file:"+filepath.Join(c.dir, "registry")+"?_txlock=immediate&_pragma=busy_timeout(5000)"))
			t.Cleanup(func() { db.Close() })
			options := api.Options{Issuer: is, Admin: admin.New(admin.Options{Issuer: is, Registry: admin.NewRegistry(db, false, "")})}
			if released {
				options.Doors = api.NewDoors(options, &config, nil) //nolint:staticcheck // Released programs call it.
			}
			server, url := c.serveWith(options)
			idle := apitest.Do("GET", url+"/revocations", "")
			equal(t, idle.Status, 503)
			equal(t, strings.Contains(idle.Body, "Run"), true)

			var wg sync.WaitGroup
			t.Cleanup(wg.Wait)
			wg.Go(func() { server.Run(t.Context()) })
			if released {
				wg.Go(func() { is.List().Run(t.Context()) })
				wg.Go(func() { options.Doors.Run(t.Context()) }) //nolint:staticcheck // And this.
			}
			shop := c.addShop(`, "grants": ["client_credentials"]`).At(url)
			untilTrue(t, "the new app got a token", func() bool { return shop.Post("/token", "grant_type", "client_credentials").Status == 200 })
			equal(t, c.app.Post("/revoke", "token", c.app.Grant(t, c.alice).Refresh).Status, 200)
			untilTrue(t, "the revocation arrived", func() bool { return is.List().Len() > 0 })
			equal(t, apitest.Do("GET", url+"/revocations", "").Status, 200)
		})
	}
}

func TestMetadataOffersOnlyTheRegistrationMethodsThatWork(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.hooks.SelfService = func() issuer.Policy {
		return issuer.Policy{Doors: []string{registry.DoorRegistration, registry.DoorDocuments}}
	}
	s.reload() // The server has neither an Admin nor Doors.
	metadata := apitest.Do("GET", s.URL+"/.well-known/openid-configuration", "")
	equal(t, metadata.Field("issuer"), s.URL)
	equal(t, metadata.Field("registration_endpoint"), "")
	equal(t, metadata.Field("client_id_metadata_document_supported"), "")
}
