package api_test

import (
	"context"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

func TestAnAppsRateLimitCoversWhatItCanLeavePending(t *testing.T) {
	s := newSite(t)
	s.changeApp("web", func(a *registry.App) { a.RateLimit, a.Grants = 1, []string{registry.GrantDeviceCode} })
	equal(t, push(s.app).Status, 201)
	refused(t, push(s.app), 429, "temporarily_unavailable", "over its limit")
	refused(t, s.app.Post("/device_authorization"), 429, "temporarily_unavailable", "over its limit")
}

// duringRead is a store that runs a function whenever a request reads a grant.
type duringRead struct {
	issuer.Store
	run func()
}

func (d duringRead) Grant(ctx context.Context, now time.Time, ref issuer.GrantRef) (issuer.Grant, bool, error) {
	d.run()
	return d.Store.Grant(ctx, now, ref)
}

func TestRequestsBeyondTheLimitInFlightAreTurnedAway(t *testing.T) {
	second := make(chan *apitest.Reply, 1)
	s := newSite(t, func(s *site) {
		s.options.MaxInFlight = 1
		s.wrap = func(store issuer.Store) issuer.Store {
			return duringRead{store, func() { second <- s.app.Post("/introspect", "token", "x") }}
		}
	})
	equal(t, s.app.Active(s.app.Grant(t, s.alice).Access), "true")
	refused(t, <-second, 503, "temporarily_unavailable", "in flight")
}

// unopened is a store that has not yet been found to be this installation's.
type unopened struct{ issuer.Store }

func (unopened) Opened() error { return context.DeadlineExceeded }

func TestNoTokenIsSignedBeforeTheStoreIsKnownToBeOurs(t *testing.T) {
	s := newSite(t, func(s *site) { s.wrap = func(store issuer.Store) issuer.Store { return unopened{store} } })
	machine := apitest.App{Server: s.URL, ID: "machine", Secret: awkwardSecret}
	refused(t, machine.Post("/token", "grant_type", "client_credentials"), 503, "temporarily_unavailable", "")
}

func TestOneNetworkGetsOnlyAShareOfWhatUnreviewedAppsMayLeavePending(t *testing.T) {
	s := newSite(t, new(shakyStore).shake, func(s *site) { // This store lowers the share to one request.
		s.hooks.SelfService = func() issuer.Policy {
			return issuer.Policy{Doors: []string{registry.DoorRegistration}, Scopes: []string{"read"}, Audiences: []string{apiA}}
		}
	})
	s.changeApp("web", func(a *registry.App) { a.Door = registry.DoorRegistration })
	equal(t, push(s.app).Status, 201)
	refused(t, push(s.app), 429, "temporarily_unavailable", "too many requests")
}
