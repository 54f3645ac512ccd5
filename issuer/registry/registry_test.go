package registry

import (
	"bytes"
	"fmt"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"
)

const cheapHash = "$argon2id$v=19$m=8,t=1,p=1$c2FsdHNhbHQ$MDEyMzQ1Njc4OWFiY2RlZg"

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func wantError(t *testing.T, input string, err error, want string) {
	t.Helper()
	if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
		t.Errorf("%q: got %v, want %q", input, err, want)
	}
}

func TestRedirectRegistration(t *testing.T) {
	for uri, want := range map[string]string{
		"https://app.example": "", "https://app.example:8443/cb?a=b": "", "http://localhost:3000/cb": "", "http://[::1]/cb": "",
		"com.example.app:/cb": "", "myapp://cb": "",
		"JavaScript:alert(1)": "leads to no app", "data:text/html,x": "leads to no app", "urn:ietf:wg:oauth:2.0:oob": "leads to no app",
		"https://app.example/#": "fragment", "https://*.example/": "wildcard", "https://a@b.example/": "user name",
		"http://app.example/": "not encrypted", "http://localhost.evil.example/": "not encrypted",
		"/cb": "absolute", "localhost:3000/cb": "absolute", "app.example:443/cb": "absolute", "https:///cb": "host",
		"https://a.example/ b": "visible ASCII", `https://a.example\@b.example`: "percent-encode",
	} {
		wantError(t, uri, checkRedirect(uri), want)
	}
}

func TestRedirectsAndOrigins(t *testing.T) {
	app := &App{ID: "a", Name: "A", Public: true, Scopes: []string{"s"}, RedirectURIs: []string{"https://App.example:443/cb", "http://127.0.0.1:8000/cb", "com.example.app:/cb"}}
	for uri, want := range map[string]bool{
		"https://App.example:443/cb": true, "http://127.0.0.1:5/cb": true, "http://127.0.0.1/cb": true, "com.example.app:/cb": true,
		"https://App.example:443/cb/": false, "https://App.example:444/cb": false, "http://localhost:8000/cb": false, "": false,
		"http://127.0.0.1:1@evil.example/cb": false, "http://127.0.0.1:99999/cb": false, "http://127.0.0.1:5/cb?x": false,
	} {
		if app.AllowsRedirect(uri) != want {
			t.Errorf("AllowsRedirect(%q) is not %v", uri, want)
		}
	}
	off := &App{ID: "b", Name: "B", Public: true, Disabled: true, Scopes: app.Scopes, RedirectURIs: []string{"https://off.example/"}}
	apps := must(ParseApps(must(AddApps(nil, app, off))))
	for origin, want := range map[string]bool{
		"https://app.example": true, "http://127.0.0.1:3000": true,
		"https://off.example": false, "http://app.example": false, "null": false, "": false,
	} {
		if app.AllowsOrigin(origin) != want || apps.AllowsOrigin(origin) != want {
			t.Errorf("AllowsOrigin(%q) is not %v", origin, want)
		}
	}
}

func TestSecretOverlap(t *testing.T) {
	now := time.Unix(1e9, 0)
	data := must(AddApps(nil, &App{ID: "a", Name: "A", Serves: []string{"api"}, SecretHash: HashSecret("old")}))
	data = must(UpdateApp(data, "a", func(a *App) error { a.RotateSecret("new", now, time.Hour); return nil }))
	a, end := must(ParseApps(data)).Get("a"), now.Add(time.Hour)
	if !a.CheckSecret("old", end.Add(-1)) || a.CheckSecret("old", end) || !a.CheckSecret("new", end) || a.CheckSecret(a.SecretHash, now) {
		t.Errorf("the overlap is not an hour:\n%s", data)
	}
	if a.RotateSecret("third", now, 0); a.CheckSecret("new", now) || a.CheckSecret("old", now) {
		t.Error("a secret outlived a rotation without overlap")
	}
}

func TestCheckPassword(t *testing.T) {
	const composed, decomposed = "caf\u00e9 au lait", "cafe\u0301 au lait"
	imported := string(must(bcrypt.GenerateFromPassword([]byte(decomposed), bcrypt.MinCost)))
	users := must(ParseUsers(must(AddUsers(nil,
		&User{ID: "1", Name: "Zo\u00eb", PasswordHash: must(HashPassword(composed))},
		&User{ID: "2", Name: "bob", PasswordHash: "$2y" + imported[3:]},
		&User{ID: "3", Name: "off", PasswordHash: imported, Disabled: true}))))
	for attempt, want := range map[[2]string]bool{
		{" ZOE\u0308 ", decomposed}: true, {"bob", decomposed}: true,
		{"off", decomposed}: false, {"nobody", composed}: false, {"bob", ""}: false,
	} {
		if got := users.CheckPassword(attempt[0], attempt[1]) != nil; got != want {
			t.Errorf("%q: got %v", attempt, got)
		}
	}
	// The memory that argon2 takes shows, without a clock, that it ran once.
	for _, name := range []string{"Zo\u00eb", "bob", "off", "nobody"} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		u := users.CheckPassword(name, "wrong")
		runtime.ReadMemStats(&after)
		if mib := (after.TotalAlloc - before.TotalAlloc) >> 20; u != nil || mib != 19 {
			t.Errorf("a wrong password for %s gave %v and took %d MiB", name, u, mib)
		}
	}
}

func TestHashCostsAreBounded(t *testing.T) {
	tail := strings.Repeat("a", 53)
	for hash, want := range map[string]string{
		cheapHash: "", "$2y$14$" + tail: "", "$2y$15$" + tail: "above the limit", "$2y$10$" + tail[1:]: "damaged", "$apr1$x$y": "neither",
		strings.Replace(cheapHash, "m=8", "m=4000000", 1): "above the limit",
		strings.Replace(cheapHash, "t=1", "t=11", 1):      "above the limit",
		strings.Replace(cheapHash, "p=1", "p=256", 1):     "above the limit",
		strings.Replace(cheapHash, "t=1", "t=0", 1):       "damaged",
	} {
		_, err := ImportHash(hash)
		wantError(t, hash, err, want)
	}
	var users []*User
	for cost := 4; cost < 4+8; cost++ {
		users = append(users, &User{PasswordHash: fmt.Sprintf("$2y$%02d$%s", cost, tail)})
	}
	wantError(t, "seven costs", newUsers(nil).AdmitsCosts(users[1:]), "")
	wantError(t, "eight costs", newUsers(nil).AdmitsCosts(users), "different costs")
}

func TestFileErrors(t *testing.T) {
	const app = "version: 1\napps:\n- id: a\n  name: A\n  public: true\n  redirect_uris: [https://a.example]\n  scopes:\n  - read\n"
	for more, want := range map[string]string{
		"":                               "",
		"  - a,b":                        "apps.yaml:9: scopes:",
		"  access_ttl: 2d":               "apps.yaml:9: access_ttl: 2d is out of range",
		"  refresh_grace: 5":             "apps.yaml:9: refresh_grace: \"5\" is not a duration",
		"  alg: none":                    "apps.yaml:9: alg:",
		"  claims: {SUB: x}":             "reserved",
		"  grants: [client_credentials]": "a public app has no secret",
		app[strings.Index(app, "- id"):]: "apps.yaml:9: id: \"a\" is the id of",
	} {
		_, err := ParseApps([]byte(app + more))
		wantError(t, more, err, want)
	}
	const hash = "\n  password_hash: " + cheapHash + "\n"
	for more, want := range map[string]string{
		"- name: bob" + hash:              "users.yaml:6: id: the user \"bob\" has none; add the line `id: ",
		"- id: b\n  name: ALICE" + hash:   "users.yaml:7: name: there is a user",
		"- id: b\n  name: proxy:b" + hash: "colon",
		"- id: b\n  name: bob":            "password_hash",
		"removed_ids: [a]":                "users.yaml:3: id: \"a\" was the id of a removed user",
	} {
		_, err := ParseUsers([]byte("version: 1\nusers:\n- id: a\n  name: alice" + hash + more))
		wantError(t, more, err, want)
	}
	_, err := ParseUsers([]byte("users: []"))
	wantError(t, "no version", err, "add the line `version: 1`")
}

func manyUsers(n int) []byte {
	data := []byte("version: 1\nusers:\n")
	for i := range n {
		data = fmt.Appendf(data, "  - id: id%014d\n    name: user%[1]d\n    password_hash: $argon2id$v=19$m=19456,t=2,p=1$%022[1]d$%043[1]d\n    email: user%[1]d@example.com\n", i)
	}
	return data
}

func TestLongFile(t *testing.T) {
	data := append(manyUsers(1000), "removed_ids: [gone]\n"...)
	users := must(ParseUsers(data))
	if len(users.All()) != 1000 || users.ByKey(KeyOf("id00000000000999")).Name != "user999" || users.Admits(&User{ID: "gone", Name: "new"}) == nil {
		t.Errorf("read %d users, or not the end of the file", len(users.All()))
	}
	_, err := ParseUsers(bytes.Replace(data, []byte("name: user999"), []byte("name: user0"), 1))
	wantError(t, "a late duplicate", err, "users.yaml:4000: name:")
}

func TestParseDuration(t *testing.T) {
	for text, want := range map[string]time.Duration{"0": 0, "0s": 0, "90s": 90 * time.Second, "1.5d": 36 * time.Hour, "1d12h30m": 36*time.Hour + 30*time.Minute} {
		if got, err := ParseDuration(text); got != want || err != nil {
			t.Errorf("%s: got %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "10", "-1s", "1M", "1w", "d", "1d0", "99999d", "9999999999h"} {
		if got, err := ParseDuration(text); err == nil {
			t.Errorf("%q: got %v", text, got)
		}
	}
}

func FuzzParseDuration(f *testing.F) {
	f.Add("1d2h3m4.5s")
	f.Fuzz(func(t *testing.T, text string) {
		if d, err := ParseDuration(text); err == nil && (d < 0 || must(ParseDuration(Duration(d).String())) != d) {
			t.Errorf("%v is written as %v", d, Duration(d))
		}
	})
}

// Any file that can be read can be edited, and keeps its entries.
func FuzzFiles(f *testing.F) {
	f.Add(manyUsers(2))
	f.Add([]byte("version: 1\napps:\n- {id: a, name: A, public: yes, scopes: [s], redirect_uris: ['a.b:/c'], audiences: , claims}\n"))
	f.Add([]byte("version: 1\napps: # all\n- {id: a, name: A, public: yes, scopes: &s [s], redirect_uris: ['a.b:/c'], claims: {r: *s}}\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if users, err := ParseUsers(data); err == nil {
			after := must(ParseUsers(must(AddUsers(data, &User{ID: NewID(), Name: NewID(), PasswordHash: cheapHash}))))
			if len(after.All()) != len(users.All())+1 {
				t.Error("users were lost")
			}
		}
		if apps, err := ParseApps(data); err == nil {
			after := must(ParseApps(must(AddApps(data, &App{ID: NewID(), Name: "A", Serves: []string{"api"}, SecretHash: HashSecret("s")}))))
			if len(after.All()) != len(apps.All())+1 {
				t.Error("apps were lost")
			}
		}
	})
}

func benchmarkParse[T any](b *testing.B, data []byte, parse func([]byte) (*T, error)) {
	var before, after runtime.MemStats
	var table *T
	runtime.GC()
	runtime.ReadMemStats(&before)
	for b.Loop() {
		table = must(parse(data))
	}
	runtime.GC()
	runtime.ReadMemStats(&after)
	b.ReportMetric((float64(after.HeapAlloc)-float64(before.HeapAlloc))/1e6, "MB-kept")
	runtime.KeepAlive(table)
	runtime.KeepAlive(data)
}

func BenchmarkParse100000Users(b *testing.B) { benchmarkParse(b, manyUsers(100_000), ParseUsers) }

func BenchmarkParse10000Apps(b *testing.B) {
	apps := make([]*App, 10_000)
	for i := range apps {
		id := NewID()
		apps[i] = &App{ID: id, Name: id, SecretHash: HashSecret(id), Scopes: []string{"read", "write"}, RedirectURIs: []string{"https://" + id + ".example/callback"}}
	}
	benchmarkParse(b, must(AddApps(nil, apps...)), ParseApps)
}
