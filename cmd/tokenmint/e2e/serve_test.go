package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
	"github.com/tokenmint/tokenmint/issuer/redisstore/redistest"
)

func TestFirstRunAndLiveChanges(t *testing.T) {
	t.Parallel()
	s := testbed.New(t)
	server := s.Serve("--metrics-listen", "127.0.0.1:0")
	testbed.Eventually(t, "it says what to do", func() bool { return strings.Contains(server.Output(), "apps add") })
	contains(t, server.Output(), "users add")
	equal(t, strings.TrimSpace(s.Run("users", "list", "--json")), "[]")
	metricsURL := "http://" + regexp.MustCompile(`"metrics":"([^"]+)"`).FindStringSubmatch(server.Log())[1] + "/metrics"
	metrics := func() string { return apitest.Do("GET", metricsURL, "").Body }

	alice, app := s.AddUser("alice"), s.AddApp("Reader").At(server.URL)
	write := func(name, text string) { must(t, os.WriteFile(filepath.Join(s.Dir, name), []byte(text), 0o600)) }
	write("config.yaml", "platform_name: Acme\r\naccess_ttl: 90s\r\nscopes:\r\n  read: {en: Read your articles, zh: 阅读你的文章}\r\n")
	testbed.Eventually(t, "all three files are reloaded", func() bool { return strings.Count(server.Log(), `"reloaded"`) >= 3 })
	contains(t, alice.SignIn(alice.Get(app.AuthorizeURL("ui_locales", "zh"))).Text(), "Acme", "阅读你的文章")
	code := app.Code(t, alice)
	r := app.Exchange(code)
	equal(t, r.Field("expires_in"), "90")
	tokens := r.Tokens(t)

	good, err := os.ReadFile(filepath.Join(s.Dir, "apps.yaml"))
	must(t, err)
	for _, name := range []string{"apps.yaml", "keys.json"} {
		original, err := os.ReadFile(filepath.Join(s.Dir, name))
		must(t, err)
		write(name, "{broken")
		testbed.Eventually(t, "the edit is noticed", func() bool { return strings.Contains(metrics(), `tokenmint_file_ok{file="`+name+`"} 0`) })
		tokens = app.Refresh(tokens.Refresh).Tokens(t)
		write(name, string(original))
		testbed.Eventually(t, "the repair is noticed", func() bool { return strings.Contains(metrics(), `tokenmint_file_ok{file="`+name+`"} 1`) })
	}

	// An app that is set to EdDSA by hand waits for a key, and loses nothing.
	write("apps.yaml", regexp.MustCompile(`(?m)^( +)name: Reader$`).ReplaceAllString(string(good), "$0\n${1}alg: EdDSA"))
	testbed.Eventually(t, "the key is missed", func() bool {
		r := app.Refresh(tokens.Refresh)
		if r.Status == 200 {
			tokens = r.Tokens(t)
		}
		return r.Status == 503
	})
	contains(t, fails(t, s, "doctor"), "keys add EdDSA")
	s.Run("keys", "add", "EdDSA")
	testbed.Eventually(t, "tokens are signed with EdDSA", func() bool {
		tokens = refreshAfterOutage(t, app, tokens.Refresh)
		return apitest.Header(tokens.Access, "alg") == "EdDSA"
	})

	rotated := app
	must(t, json.Unmarshal([]byte(s.Run("apps", "rotate-secret", app.ID, "--json")), &rotated))
	testbed.Eventually(t, "the new secret works", func() bool { return rotated.Active(tokens.Access) == "true" })
	equal(t, app.Active(tokens.Access), "true")
	s.Run("apps", "rotate-secret", app.ID, "--overlap", "0s")
	testbed.Eventually(t, "the old secrets stop", func() bool { return rotated.Active(tokens.Access)+app.Active(tokens.Access) == "" })

	for i := range 5 {
		apitest.Do("GET", fmt.Sprint(server.URL, "/probe", i), "")
	}
	equal(t, apitest.Do("GET", server.URL+"/metrics", "").Status, 404)
	contains(t, metrics(), `tokenmint_http_requests_total{route="other",status="404"} 6`, `tokenmint_events_total{event="consent"} 1`,
		`tokenmint_http_request_duration_seconds_count{route="/token"}`, "tokenmint_revocation_list_age_seconds", "tokenmint_signing_key_age_seconds")

	must(t, server.Stop())
	for line := range strings.Lines(server.Log()) {
		equal(t, json.Valid([]byte(line)), true)
	}
	contains(t, server.Log(), `"event":"sign_in"`, `"address":"127.0.0.1"`, `"event":"key_change"`)
	for _, secret := range []string{testbed.Password, app.Secret, code, tokens.Access, tokens.Refresh} {
		equal(t, strings.Contains(server.Log(), secret), false)
	}
}

func TestDemoStaysAwayFromRealData(t *testing.T) {
	t.Parallel()
	s := testbed.New(t, "TOKENMINT_REDIS=redis://127.0.0.1:1")
	contains(t, fails(t, s, "serve", "--demo", "--listen", "0.0.0.0:0"), "loopback")
	contains(t, fails(t, s, "serve", "--demo", "--dir", s.Dir), "throwaway")
	server := s.Serve("--demo")
	testbed.Eventually(t, "the demo has started", func() bool { return strings.Contains(server.Output(), "--dir") })
	must(t, server.Stop())
	for _, dir := range []string{s.Dir, regexp.MustCompile(`--dir (.*)`).FindStringSubmatch(server.Output())[1]} {
		if _, err := os.Stat(dir); err == nil {
			t.Errorf("%s was left behind", dir)
		}
	}
}

func TestOneOfSixteenWinsAcrossReplicas(t *testing.T) {
	onEachStore(t, func(t *testing.T, f *fleet) {
		race := func(call func(apitest.App) *apitest.Reply) map[string]int {
			var replies [16]*apitest.Reply
			var wg sync.WaitGroup
			for i := range replies {
				wg.Go(func() { replies[i] = call([]apitest.App{f.a, f.b}[i%2]) })
			}
			wg.Wait()
			count := map[string]int{}
			for _, r := range replies {
				count[r.Field("refresh_token")+r.Field("error")]++
			}
			return count
		}
		code, token := f.a.Code(t, f.alice), f.b.Grant(t, f.alice).Refresh
		for _, count := range []map[string]int{
			race(func(app apitest.App) *apitest.Reply { return app.Exchange(code) }),
			race(func(app apitest.App) *apitest.Reply { return app.Refresh(token) }),
		} {
			equal(t, count["invalid_grant"], 15)
			for successor := range count {
				dead(t, f.a.Refresh(successor))
			}
		}

		f.Run("apps", "update", f.a.ID, "--refresh-grace", "1m")
		f.awaitReload("apps.yaml")
		token = f.b.Grant(t, f.alice).Refresh
		for successor, n := range race(func(app apitest.App) *apitest.Reply { return app.Refresh(token) }) {
			equal(t, n, 16)
			f.a.Refresh(successor).Tokens(t)
		}
	})
}

func (f *fleet) awaitReload(file string) {
	for _, server := range f.servers {
		testbed.Eventually(f.t, file+" is reloaded", func() bool { return strings.Contains(server.Log(), `"reloaded","file":"`+file) })
	}
}

func TestAcknowledgedWorkSurvivesKill(t *testing.T) {
	onEachStore(t, func(t *testing.T, f *fleet) {
		code, spent, revoked := f.a.Code(t, f.alice), f.a.Grant(t, f.alice), f.a.Grant(t, f.alice)
		current := f.a.Refresh(spent.Refresh).Tokens(t)
		page := f.alice.Get(f.a.AuthorizeURL("prompt", "consent"))
		equal(t, f.a.Post("/revoke", "token", revoked.Refresh).Status, 200)
		f.servers[0].Kill()
		current = f.b.Refresh(current.Refresh).Tokens(t)
		f.servers[1].Kill()
		f.restart(0)

		f.a.Exchange(code).Tokens(t)
		f.a.Exchange(f.alice.Submit(page, "decision", "approve", "rscope", "read").Field("code")).Tokens(t)
		f.a.Refresh(current.Refresh).Tokens(t)
		dead(t, f.a.Refresh(spent.Refresh))
		dead(t, f.a.Refresh(revoked.Refresh))
		f.follower()(revoked.Access)
	})
}

func TestRefusesToStart(t *testing.T) {
	t.Parallel()
	redis := redistest.Standalone(t)
	s, stranger := testbed.New(t, "TOKENMINT_REDIS="+redis.URL()), testbed.New(t, "TOKENMINT_REDIS="+redis.URL())
	serve := []string{"serve", "--listen", "127.0.0.1:0"}
	contains(t, fails(t, s, "serve", "--listen", s.Serve().Addr), "--listen")
	contains(t, fails(t, stranger, serve...), "installation", "prefix")
	stranger.Serve("--redis-prefix", "other:")
	contains(t, s.Run("doctor"), "ok    store", "ok    clock", "nobody can sign in")

	redis.Do("CONFIG", "SET", "maxmemory-policy", "volatile-lru")
	contains(t, fails(t, s, serve...), "noeviction")
	must(t, os.Chmod(filepath.Join(s.Dir, "keys.json"), 0o644))
	contains(t, fails(t, s, "doctor"), "noeviction", "chmod 600")

	message := fails(t, s, append(serve, "--redis", "redis://user:hunter2@"+redis.Addr)...)
	contains(t, message, "check the user and password")
	equal(t, strings.Contains(message, "hunter2"), false)
}

// documented returns the block of code in docs/operations.md that holds a text.
func documented(t *testing.T, text string) string {
	manual, err := os.ReadFile("../../../docs/operations.md")
	must(t, err)
	for _, block := range regexp.MustCompile("(?s)```\\w*\n(.*?)```").FindAllStringSubmatch(string(manual), -1) {
		if strings.Contains(block[1], text) {
			return block[1]
		}
	}
	t.Fatalf("the manual has no %q", text)
	return ""
}

func run(t *testing.T, program string, args ...string) {
	t.Helper()
	if out, err := exec.Command(testbed.Need(t, program), args...).CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", program, err, out)
	}
}
