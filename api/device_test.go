package api_test

import (
	"fmt"
	"net/http"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/api/internal/dpop/dpoptest"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

const deviceGrant = "urn:ietf:params:oauth:grant-type:device_code"

// newDeviceSite makes s.app a public app that has only the device flow.
func newDeviceSite(t *testing.T, changes ...func(*site)) *site {
	s := newSite(t, changes...)
	s.app = s.public
	s.changeApp(s.app.ID, func(a *registry.App) {
		a.RedirectURIs, a.Grants, a.IDTokenAlg = nil, []string{registry.GrantDeviceCode}, "ES256"
		a.Scopes, a.Audiences = []string{"openid", "read", "write", "offline_access"}, []string{apiA, apiB}
	})
	return s
}

func (s *site) startDevice(pairs ...string) *apitest.Reply {
	s.t.Helper()
	r := s.app.Post("/device_authorization", pairs...)
	if r.Status != http.StatusOK {
		s.t.Fatalf("not started: %v", r)
	}
	return r
}

func (s *site) devicePage(started *apitest.Reply) *apitest.Reply {
	return s.alice.SignIn(s.alice.Get(started.Field("verification_uri_complete")))
}

func poll(app apitest.App, started *apitest.Reply) *apitest.Reply {
	return app.Post("/token", "grant_type", deviceGrant, "device_code", started.Field("device_code"))
}

func TestDeviceFlow(t *testing.T) {
	s := newDeviceSite(t)
	d := s.startDevice("scope", "openid read write", "resource", apiA)
	code := d.Field("user_code")
	equal(t, regexp.MustCompile(`^[B-Z]{4}-[B-Z]{4}$`).MatchString(code), true)
	equal(t, d.Field("verification_uri")+" "+d.Field("expires_in")+" "+d.Field("interval"), s.URL+"/device 600 5")

	// A poll may come a second early, and a refused one does not restart the clock.
	refused(t, poll(s.app, d), 400, "authorization_pending", "not answered")
	s.advance(3 * time.Second)
	refused(t, poll(s.app, d), 400, "slow_down", "5 seconds")
	s.advance(time.Second)
	refused(t, poll(s.app, d), 400, "authorization_pending", "not answered")

	signIn := s.alice.Get(d.Field("verification_uri"))
	lacksText(t, signIn, "user_code")
	entry := s.alice.SignIn(signIn)
	shown(t, s.alice.Submit(entry, "user_code", `"><b>`), 400, "not correct", "&lt;b&gt;")
	// The code and an approval in one post still lead only to the question.
	page := s.alice.Submit(entry, "user_code", " "+strings.ToLower(strings.ReplaceAll(code, "-", " ")), "decision", "approve", "rscope", "read")
	shown(t, page, 200, code, "Native App", "started this yourself", apiA)
	equal(t, strings.Join(page.Scopes(), " "), "openid read write")
	shown(t, s.tick(page, "offline_access"), 400, "did not ask for")
	for range 2 { // a double click
		shown(t, s.tick(page, "read"), 200, "Your device is approved")
	}
	shown(t, s.tick(page, "read", "write"), 400, "answered already")
	shown(t, s.alice.Submit(page, "decision", "deny"), 400, "answered already")
	shown(t, s.devicePage(d), 400, "already used")

	tokens := poll(s.app, d).Tokens(t)
	equal(t, tokens.Scope+" "+apitest.Claim(tokens.Access, "aud")+" "+apitest.Claim(tokens.ID, "sub"), "openid read "+apiA+" id-alice")
	next := s.app.Refresh(tokens.Refresh).Tokens(t)
	for _, secret := range []string{code, d.Field("device_code")} {
		equal(t, strings.Contains(s.database()+s.log.String(), secret), false)
	}

	// Nothing is remembered for a device, though the page says what is held.
	contains(t, s.devicePage(s.startDevice("scope", "read")).Text(), `value="approve"`, "<code>read</code> before")

	refused(t, poll(s.app, d), 400, "invalid_grant", "already used")
	refused(t, s.app.Refresh(next.Refresh), 400, "invalid_grant", "revoked")
}

func TestWhatADeviceIsToldOfEachEnd(t *testing.T) {
	s := newDeviceSite(t)
	d := s.startDevice()
	shown(t, s.alice.Submit(s.devicePage(d), "decision", "deny"), 200, "was denied")
	refused(t, poll(s.app, d), 400, "access_denied", "did not grant")

	d = s.startDevice("scope", "read")
	shown(t, s.tick(s.devicePage(d)), 200, "was denied")
	refused(t, poll(s.app, d), 400, "access_denied", "did not grant")

	// An approval waits for the device longer than a code would.
	d = s.startDevice("scope", "read offline_access")
	s.tick(s.devicePage(d), "read")
	s.advance(9 * time.Minute)
	equal(t, poll(s.app, d).Tokens(t).Refresh, "")

	// One at the last moment is not lost, and a late replay still ends the grant.
	d = s.startDevice()
	s.advance(598 * time.Second)
	s.tick(s.devicePage(d), "read", "offline_access")
	s.advance(5 * time.Second)
	tokens := poll(s.app, d).Tokens(t)
	s.advance(5 * time.Minute)
	refused(t, poll(s.app, d), 400, "expired_token", "start a new")
	refused(t, s.app.Refresh(tokens.Refresh), 400, "invalid_grant", "revoked")

	d = s.startDevice()
	s.tick(s.devicePage(d), "read")
	s.advance(10 * time.Minute)
	refused(t, poll(s.app, d), 400, "expired_token", "start a new")

	d = s.startDevice()
	page := s.devicePage(d)
	s.advance(10 * time.Minute)
	shown(t, s.tick(page, "read"), 400, "has expired")
	shown(t, s.devicePage(d), 400, "has expired")
	s.advance(day)
	refused(t, poll(s.app, d), 400, "expired_token", "start a new")

	d, key := s.startDevice(), dpoptest.NewKey()
	page = s.devicePage(d)
	s.alice.Username = "bob"
	s.tick(s.alice.SignIn(s.alice.Submit(page, "decision", "switch")), "read", "offline_access")
	bound := postProven(s.app, "/token", s.tokenProof(key), "grant_type", deviceGrant, "device_code", d.Field("device_code")).Tokens(t)
	equal(t, apitest.Claim(bound.Access, "user"), "bob")
	contains(t, apitest.Claim(bound.Access, "cnf"), key.JKT)
	refused(t, s.app.Refresh(bound.Refresh), 400, "invalid_grant", "bound to a key")
}

func TestDeviceRefusals(t *testing.T) {
	s := newDeviceSite(t)
	start := func(app apitest.App, pairs ...string) *apitest.Reply {
		return app.Post("/device_authorization", pairs...)
	}
	refused(t, start(s.other), 400, "unauthorized_client", "--grant device_code")
	refused(t, start(apitest.App{Server: s.URL, ID: "other"}), 401, "invalid_client", "client_secret")
	refused(t, start(s.app, "scope", "admin"), 400, "invalid_scope", "admin")
	refused(t, start(s.app, "resource", "https://c.example"), 400, "invalid_target", "c.example")

	d := s.startDevice()
	s.changeApp("other", func(a *registry.App) { a.Grants, a.SkipConsent = []string{registry.GrantDeviceCode}, true })
	contains(t, s.devicePage(start(s.other)).Text(), `value="approve"`)
	refused(t, poll(s.other, d), 400, "invalid_grant", "another app")
	refused(t, poll(s.app, &apitest.Reply{}), 400, "invalid_request", "device_code is missing")
	for _, code := range []string{d.Field("user_code"), d.Field("device_code")[4:], d.Field("device_code") + "A"} {
		refused(t, s.app.Post("/token", "grant_type", deviceGrant, "device_code", code), 400, "invalid_grant", "not issued")
	}

	// The user and the app are checked again, and a refusal spends nothing.
	page := s.devicePage(d)
	s.changeApp("native", func(a *registry.App) { a.Disabled = true })
	shown(t, s.tick(page, "read"), 400, "has expired")
	s.changeApp("native", func(a *registry.App) { a.Disabled = false })
	s.tick(page, "read", "write")
	s.changeUser("alice", func(u *registry.User) { u.Disabled = true })
	refused(t, poll(s.app, d), 400, "invalid_grant", "disabled")
	s.changeUser("alice", func(u *registry.User) { u.Disabled = false })
	s.changeApp("native", func(a *registry.App) { a.Grants, a.RedirectURIs = nil, []string{callback} })
	refused(t, poll(s.app, d), 400, "unauthorized_client", "device flow")
	s.changeApp("native", func(a *registry.App) { a.Grants, a.Scopes = []string{registry.GrantDeviceCode}, []string{"read"} })
	equal(t, poll(s.app, d).Tokens(t).Scope, "read")
}

func TestPendingRequestsAreCapped(t *testing.T) {
	onBothStores(t, func(t *testing.T, use func(*site)) {
		var store shakyStore
		s := newDeviceSite(t, use, store.shake, trustForwarding)
		// admitted tries n times, each with the app and from the address that it is given.
		admitted := func(n int, next func(i int) (app, address string)) (ok int) {
			for i := range n {
				app, address := next(i)
				r := apitest.Do("POST", s.URL+"/device_authorization", "client_id="+app, "X-Forwarded-For", address)
				if r.Status == http.StatusOK {
					ok++
				} else {
					refused(t, r, 429, "temporarily_unavailable", "waiting for a user")
				}
			}
			return ok
		}
		// One network gets only its share, and what is answered does not count.
		for range 2 * lowShare {
			s.tick(s.devicePage(s.startDevice()), "read")
		}
		equal(t, admitted(lowCap, func(i int) (string, string) { return "native", fmt.Sprintf("2001:db8:0:%x::1", i) }), lowShare)
		equal(t, admitted(lowCap, func(i int) (string, string) { return "native", fmt.Sprint("192.0.2.", i) }), lowCap-lowShare)

		// Unreviewed apps have one cap between them.
		s.hooks.SelfService = func() issuer.Policy {
			return issuer.Policy{Doors: []string{registry.DoorRegistration}, Scopes: []string{"read"}, Audiences: []string{apiA}}
		}
		s.hooks.Managed = appLookup(func(id string) (*registry.App, error) {
			return &registry.App{
				ID: id, Name: id, Public: true, Door: registry.DoorRegistration, Reviewed: id == "reviewed",
				Scopes: []string{"read"}, Grants: []string{registry.GrantDeviceCode},
			}, nil
		})
		s.reload()
		equal(t, admitted(5, func(i int) (string, string) { return fmt.Sprint("app", i), "198.51.100.1" }), 1)
		equal(t, admitted(lowCap, func(i int) (string, string) { return fmt.Sprint("app", i), fmt.Sprint("192.0.2.", i) }), 9)
		equal(t, admitted(1, func(int) (string, string) { return "reviewed", "198.51.100.1" }), 1)

		s.advance(10 * time.Minute)
		s.startDevice()
	})
}

func trustForwarding(s *site) {
	s.options.TrustedProxies = []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}
}

func TestGuessesAtUserCodesAreLimited(t *testing.T) {
	onBothStores(t, func(t *testing.T, use func(*site)) {
		s := newDeviceSite(t, use, trustForwarding)
		servers, right := []string{s.URL, s.anotherReplica()}, s.startDevice().Field("user_code")
		entry := s.alice.SignIn(s.alice.Get(s.URL + "/device"))
		for range 3 {
			shown(t, s.alice.Submit(entry, "user_code", "BBBB-BBBB"), 400, "not correct")
			shown(t, s.alice.Submit(entry, "user_code", right), 200, right) // it neither counts nor resets
		}
		// Neither a slip nor another site's link is a guess.
		shown(t, s.alice.Submit(entry, "user_code", "BBBB"), 400, "not correct")
		s.alice.Header.Set("Sec-Fetch-Site", "cross-site")
		shown(t, s.alice.Get(s.URL+"/device?user_code=BBBB-BBBB"), 200, `value="BBBB-BBBB"`)
		s.alice.Header.Del("Sec-Fetch-Site")
		checked := winners(servers, func(server string) *apitest.Reply { return s.alice.Get(server + "/device?user_code=BBBB-BBBB") },
			func(r *apitest.Reply) bool { return r.Status != http.StatusTooManyRequests })
		equal(t, len(checked), 7)
		s.alice.Header.Set("X-Forwarded-For", "192.0.2.1")
		r := s.alice.Submit(entry, "user_code", right)
		shown(t, r, 429, "10 minutes")
		equal(t, r.Header.Get("Retry-After"), "600")
		contains(t, s.log.String(), "event=user_code_failed", "event=user_code_throttled")

		// Many accounts on one network run out together, which costs them nothing elsewhere.
		enter := func(subject, from, code string) error {
			_, _, err := s.issuer.EnterCode(t.Context(), issuer.User{Subject: subject}, netip.MustParseAddr(from), code)
			return err
		}
		for i := range 50 {
			equal(t, enter(strings.Repeat("u", 1+i/10), "2001:db8::1", "BBBB-BBBB"), issuer.ErrAnswered)
		}
		for range 10 {
			equal(t, enter("bob", "2001:db8::2", right), issuer.ErrTooManyGuesses)
		}
		must(t, enter("bob", "2001:db8:1::2", right))

		s.advance(10 * time.Minute)
		shown(t, s.devicePage(s.startDevice()), 200, `value="approve"`)
	})
}

func TestADeviceCodeIsSpentOnceAndNeverByAnOutage(t *testing.T) {
	onBothStores(t, func(t *testing.T, use func(*site)) {
		var store shakyStore
		s := newDeviceSite(t, use, store.shake)
		servers := []string{s.URL, s.anotherReplica()}
		for _, method := range []string{"open", "use"} {
			d := s.startDevice()
			page := s.devicePage(d)
			store.lose.Store(method)
			shown(t, s.tick(page, "read", "write"), 503, "try again")
			shown(t, s.tick(pageAt(page, servers[1]), "read"), 200, "is approved")
			store.lose.Store("spend")
			equal(t, poll(s.app, d).Status, 503)
			equal(t, poll(s.app.At(servers[1]), d).Tokens(t).Scope, "read")
		}

		d := s.startDevice()
		pages := s.tabs(d.Field("verification_uri_complete"))
		ok := func(r *apitest.Reply) bool { return r.Status != http.StatusBadRequest }
		equal(t, len(winners(servers, func(server string) *apitest.Reply { return s.tick(pageAt(<-pages, server), "read") }, ok)), 1)
		won := winners(servers, func(server string) *apitest.Reply { return poll(s.app.At(server), d) }, ok)
		if len(won) != 1 {
			t.Fatalf("%d won: %v", len(won), won)
		}
		won[0].Tokens(t)
	})
}

func FuzzDeviceCode(f *testing.F) {
	for _, code := range []string{"tmd_", "tmd_AAAA", "BBBB-BBBB", "tmd_" + strings.Repeat("A", 120), "\x00"} {
		f.Add(code)
	}
	s := newSite(f)
	s.changeApp("web", func(a *registry.App) { a.Grants = []string{registry.GrantDeviceCode} })
	f.Fuzz(func(t *testing.T, code string) {
		if code != "" && len(code) < 10_000 {
			refused(t, s.app.Post("/token", "grant_type", deviceGrant, "device_code", code), 400, "invalid_grant", "not issued")
		}
	})
}

func TestRevokingAnAppEndsItsDeviceRequests(t *testing.T) {
	s := newDeviceSite(t)
	before := s.startDevice()
	page := s.devicePage(before)
	value(s.issuer.RevokeApp(t.Context(), s.app.ID, nil))
	must(t, s.issuer.List().Sync(t.Context()))
	shown(t, s.tick(page, "read"), 400, "expired")
	s.advance(time.Second)
	shown(t, s.tick(s.devicePage(s.startDevice()), "read"), 200, "Your device is approved")
}
