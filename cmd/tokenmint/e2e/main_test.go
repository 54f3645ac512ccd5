package e2e

import (
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/api/verify"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
	"github.com/tokenmint/tokenmint/issuer/redisstore/redistest"
)

const audience = "https://api.example"

func TestMain(m *testing.M) { testbed.Main(m) }

// fleet is two replicas of one installation. Its issuer is the first one's URL.
type fleet struct {
	*testbed.Site
	t       *testing.T
	servers [2]*testbed.Server
	a, b    apitest.App // one app, at each replica
	alice   *apitest.Browser
}

func newFleet(t *testing.T, redisURL string, env ...string) *fleet {
	f := &fleet{Site: testbed.New(t, append(env, "TOKENMINT_REDIS="+redisURL)...), t: t}
	f.alice, f.a = f.AddUser("alice"), f.AddApp("App", "--audience", audience, "--grant", "client_credentials")
	f.servers[0] = f.Serve()
	f.Env = append(f.Env, "TOKENMINT_ISSUER="+f.servers[0].URL)
	f.servers[1] = f.Serve()
	f.a, f.b = f.a.At(f.servers[0].URL), f.a.At(f.servers[1].URL)
	return f
}

func onEachStore(t *testing.T, test func(*testing.T, *fleet)) {
	t.Parallel()
	t.Run("sqlite", func(t *testing.T) { test(t, newFleet(t, "")) })
	t.Run("redis", func(t *testing.T) { test(t, newFleet(t, redistest.Standalone(t).URL())) })
}

func (f *fleet) restart(i int) {
	f.servers[i].Kill()
	f.servers[i] = f.Serve("--listen", f.servers[i].Addr)
}

// follower returns a function that waits until a verifier refuses a token as revoked.
func (f *fleet) follower() func(token string) {
	v, err := verify.New(f.t.Context(), verify.Config{Issuer: f.a.Server, Audience: audience})
	must(f.t, err)
	return func(token string) {
		f.t.Helper()
		testbed.Eventually(f.t, "the verifier refuses the token", func() bool {
			_, err := v.Verify(f.t.Context(), token)
			return errors.Is(err, verify.ErrRevoked)
		})
	}
}

// refreshAfterOutage does what an app should: it sends the same request again.
func refreshAfterOutage(t *testing.T, app apitest.App, token string) apitest.Tokens {
	t.Helper()
	var r *apitest.Reply
	testbed.Eventually(t, "the store is back", func() bool {
		r = app.Refresh(token)
		return r.Status != 503
	})
	return r.Tokens(t)
}

// load refreshes a chain at each replica until stop is called. It sends a request
// again after a 503, and fails the test on anything else but a 200.
type load struct {
	f                 *fleet
	wg                sync.WaitGroup
	stopped           atomic.Bool
	done, unavailable [4]atomic.Int64
}

func (f *fleet) load(each func(apitest.Tokens)) *load {
	l := &load{f: f}
	for i := range l.done {
		app := []apitest.App{f.a, f.b}[i%2]
		token := app.Grant(f.t, f.alice).Refresh
		l.wg.Go(func() {
			for ; !l.stopped.Load(); time.Sleep(5 * time.Millisecond) {
				switch r := app.Refresh(token); r.Status {
				case 200:
					token = r.Field("refresh_token")
					each(r.Tokens(f.t))
					l.done[i].Add(1)
				case 503:
					l.unavailable[i].Add(1)
				default:
					f.t.Errorf("a refresh under load: %v", r)
					return
				}
			}
		})
	}
	f.t.Cleanup(l.stop)
	l.advance()
	return l
}

// advance waits until every chain has refreshed a few more times.
func (l *load) advance() {
	l.f.t.Helper()
	for i := range l.done {
		from := l.done[i].Load()
		testbed.Eventually(l.f.t, "every chain has refreshed", func() bool { return l.done[i].Load() > from+2 || l.f.t.Failed() })
	}
}

func (l *load) stop() {
	l.stopped.Store(true)
	l.wg.Wait()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in: %.2000s", part, text)
		}
	}
}

func dead(t *testing.T, r *apitest.Reply) {
	t.Helper()
	if r.Status != 400 || r.Field("error") != "invalid_grant" {
		t.Errorf("got %v, want invalid_grant", r)
	}
}

// fails runs a command that must fail, and returns all that it printed.
func fails(t *testing.T, s *testbed.Site, args ...string) string {
	t.Helper()
	stdout, stderr, err := s.Try("", args...)
	if err == nil {
		t.Errorf("tokenmint %s succeeded: %s", strings.Join(args, " "), stdout)
	}
	return stdout + stderr
}
