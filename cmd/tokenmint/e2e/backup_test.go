package e2e

import (
	"io/fs"
	"net/http/cookiejar"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/pgtest"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
	"github.com/tokenmint/tokenmint/issuer/redisstore/redistest"
)

const logoSVG = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 1 1"/>`

func putFile(t *testing.T, path, content string) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(t, os.WriteFile(path, []byte(content), 0o600))
}

func fileText(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return string(data)
}

// succeeds runs a command that must succeed, and returns all that it printed.
func succeeds(t *testing.T, s *testbed.Site, args ...string) string {
	t.Helper()
	stdout, stderr, err := s.Try(testbed.Password+"2\n", args...)
	if err != nil {
		t.Fatalf("tokenmint %s: %v\n%s", strings.Join(args, " "), err, stderr)
	}
	return stdout + stderr
}

// signOutAndKeepCookie signs a browser out, and returns one that still has its cookie.
func signOutAndKeepCookie(t *testing.T, b *apitest.Browser, server string) *apitest.Browser {
	u, err := url.Parse(server + "/")
	must(t, err)
	thief := *b
	thief.Jar, _ = cookiejar.New(nil)
	thief.Jar.SetCookies(u, b.Jar.Cookies(u))
	equal(t, thief.Get(server+"/account").AsksPassword(), false)
	b.Submit(b.Get(server+"/logout"), "decision", "logout")
	equal(t, thief.Get(server+"/account").AsksPassword(), true)
	return &thief
}

func appStatus(app apitest.App) int {
	return app.Post("/token", "grant_type", "client_credentials").Status
}

func addManaged(s *testbed.Site, name string) apitest.App {
	return s.AddApp(name, "--managed", "--grant", "client_credentials", "--audience", audience)
}

func TestFromOneServerToReplicas(t *testing.T) {
	t.Parallel()
	pg, redis := pgtest.Start(t), redistest.Standalone(t)
	address := testbed.FreeAddress(t)
	s := testbed.New(t, "TOKENMINT_ISSUER=http://"+address)
	alice, bob := s.AddUser("alice"), s.AddUser("bob")
	shop, off := addManaged(s, "Shop"), addManaged(s, "Off")
	s.Run("apps", "disable", off.ID)
	s.Run("apps", "disable", "https://blocked.example")
	s.Run("apps", "update", "https://good.example/app", "--reviewed", "--name", "Good", "--redirect-uri", "https://good.example/cb", "--scope", "read")
	server := s.Serve("--listen", address)
	shop = shop.At(server.URL)

	live, spent, revoked := shop.Grant(t, alice), shop.Grant(t, alice), shop.Grant(t, alice)
	successor := shop.Refresh(spent.Refresh).Tokens(t)
	shop.Post("/revoke", "token", revoked.Refresh)
	pending := shop.Code(t, alice)
	// Alice's grants hold write, so only her decision keeps it from being granted unasked.
	alice.Submit(alice.Get(shop.AuthorizeURL("prompt", "consent")), "decision", "approve", "rscope", "read")
	outcome := func() string { return alice.Get(shop.AuthorizeURL("prompt", "none", "scope", "write")).Field("error") }
	declined := outcome()
	equal(t, declined == "", false)
	shop.Grant(t, bob)
	thief := signOutAndKeepCookie(t, bob, server.URL)
	apps := s.Run("apps", "list", "--json")
	contains(t, apps, "https://blocked.example", `"reviewed": true`)
	must(t, server.Stop())

	follow := func(block string) {
		for command := range strings.Lines(block) {
			s.Run(strings.Fields(command)[1:]...)
		}
	}
	follow(documented(t, "backup move.backup"))
	databases := strings.NewReplacer("redis://redis.internal:6379", redis.URL(), "postgres://tokenmint:PASSWORD@db.internal/tokenmint", pg.URL())
	putFile(t, filepath.Join(s.Dir, "config.yaml"), databases.Replace(documented(t, "db.internal")))
	follow(documented(t, "restore move.backup"))
	copied := testbed.New(t, s.Env...)
	run(t, "cp", "-a", s.Dir, copied.Dir)
	first, second := s.Serve("--listen", address), copied.Serve()

	equal(t, strings.Contains(first.Log(), "ERROR"), false)
	equal(t, copied.Run("apps", "list", "--json"), apps)
	other := shop.At(second.URL)
	equal(t, appStatus(other), 200)
	equal(t, appStatus(off.At(second.URL)), 401)
	equal(t, outcome(), declined)
	equal(t, alice.Get(first.URL+"/account").AsksPassword(), false)
	equal(t, thief.Get(first.URL+"/account").AsksPassword(), true)
	other.Exchange(pending).Tokens(t)
	equal(t, other.Active(live.Access), "true")
	other.Refresh(live.Refresh).Tokens(t)
	equal(t, other.Active(revoked.Access), "false")
	dead(t, other.Refresh(revoked.Refresh))
	contains(t, other.Refresh(spent.Refresh).Field("error_description"), "already used")
	dead(t, shop.Refresh(successor.Refresh))

	// The way back needs no Redis and no PostgreSQL, and learns neither's address.
	file := filepath.Join(t.TempDir(), "back")
	kept := shop.Grant(t, alice)
	s.Run("backup", file)
	equal(t, strings.Contains(fileText(t, file), pgtest.Password), false)
	contains(t, fails(t, s, "restore", file), "stop every server")
	elsewhere := testbed.New(t)
	contains(t, fails(t, elsewhere, "restore", file, "--redis", redis.URL(), "--registry", pg.URL()), "--keep-store", "--keep-registry")
	contains(t, fails(t, elsewhere, "restore", file, "--redis", redis.URL(), "--redis-prefix", "new:"), "has managed apps")
	first.Kill()
	redis.Kill()
	pg.Stop()
	elsewhere.Run("restore", file)
	elsewhere.Serve("--listen", address)
	shop.Refresh(kept.Refresh).Tokens(t)
}

func TestDataThatWasLeftBehind(t *testing.T) {
	t.Parallel()
	pg, redis := pgtest.Start(t), redistest.Standalone(t)
	s := testbed.New(t)
	alice, shop := s.AddUser("alice"), addManaged(s, "Shop")
	server := s.Serve()
	shop = shop.At(server.URL)
	early := filepath.Join(t.TempDir(), "early")
	s.Run("backup", early)
	tokens := shop.Grant(t, alice)
	must(t, server.Stop())

	s.Env = []string{"TOKENMINT_REDIS=" + redis.URL(), "TOKENMINT_REGISTRY=" + pg.URL()}
	file := filepath.Join(t.TempDir(), "file")
	contains(t, fails(t, s, "backup", file), "last used the embedded store")
	empty := s.Serve()
	const advice = "tokenmint backup FILE --redis '' --registry sqlite"
	contains(t, empty.Log(), `"level":"ERROR"`, advice, "tokenmint restore FILE", "rm ")
	contains(t, fails(t, s, "doctor"), "FAIL  old data", advice)
	must(t, empty.Stop())

	forgetful := *s
	forgetful.Env = nil
	contains(t, fails(t, &forgetful, "backup", file), "last used redis://")

	// A backup that lacks the last grant does not count as its move.
	contains(t, succeeds(t, s, "restore", early), "grants that the backup lacks (1)", "Renamed registry.db")
	contains(t, fails(t, s, "doctor"), "tokenmint backup FILE --redis ''`")

	s.Run("backup", file, "--redis", "")
	contains(t, fails(t, s, "restore", file), "--keep-registry")
	s.Run("restore", file, "--keep-registry")
	s.Run("doctor")
	moved := s.Serve("--listen", server.Addr)
	equal(t, strings.Contains(moved.Log(), "ERROR"), false)
	shop.Refresh(tokens.Refresh).Tokens(t)
}

func TestMovingOneDatabaseAtATime(t *testing.T) {
	t.Parallel()
	s := testbed.New(t)
	alice, shop := s.AddUser("alice"), addManaged(s, "Shop")
	server := s.Serve()
	shop = shop.At(server.URL)
	tokens := shop.Grant(t, alice)
	must(t, server.Stop())

	s.Run("backup", "first")
	s.Env = []string{"TOKENMINT_REDIS=" + redistest.Standalone(t).URL(), "TOKENMINT_REGISTRY=sqlite"}
	s.Run("restore", "first")
	s.Run("doctor")

	s.Env[1] = "TOKENMINT_REGISTRY=" + pgtest.Start(t).URL()
	contains(t, fails(t, s, "doctor"), "tokenmint backup FILE --registry sqlite", "tokenmint restore FILE --keep-store")
	s.Run("backup", "second", "--registry", "sqlite")
	s.Run("restore", "second", "--keep-store")
	s.Run("doctor")
	s.Serve("--listen", server.Addr)
	shop.Refresh(tokens.Refresh).Tokens(t)
}

func TestRestoreKeepsRevokedKeysOut(t *testing.T) {
	t.Parallel()
	const passphrase = "TOKENMINT_KEY_PASSPHRASE=a long passphrase"
	s := testbed.New(t, passphrase)
	app := s.AddApp("App", "--grant", "client_credentials")
	server := s.Serve()
	kid := apitest.Header(app.At(server.URL).Post("/token", "grant_type", "client_credentials").Tokens(t).Access, "kid")
	must(t, server.Stop())
	putFile(t, filepath.Join(s.Dir, "service.env"), passphrase)
	file, log := filepath.Join(t.TempDir(), "file"), filepath.Join(t.TempDir(), "log")
	contains(t, succeeds(t, s, "backup", file), "Left out service.env")
	putFile(t, log, succeeds(t, s, "keys", "revoke", "--", kid))

	keyring := fileText(t, filepath.Join(s.Dir, "keys.json"))
	contains(t, succeeds(t, s, "restore", file), "Kept the folder's keys.json")
	equal(t, fileText(t, filepath.Join(s.Dir, "keys.json")), keyring)

	locked := testbed.New(t)
	contains(t, fails(t, locked, "restore", file, "--log", log), "no passphrase")
	locked.Run("restore", file)
	contains(t, fails(t, locked, "keys", "list"), "encrypted")

	fresh := testbed.New(t, passphrase)
	contains(t, succeeds(t, fresh, "restore", file, "--log", log), "Revoked the key "+kid)
	equal(t, strings.Count(fresh.Run("keys", "list", "--json"), `"revoked"`), 1)

	putFile(t, log, succeeds(t, s, "keys", "revoke", "--all", "--yes"))
	contains(t, succeeds(t, testbed.New(t, passphrase), "restore", file, "--log", log), "Replaced every key")
}

func TestABackupHasEveryFileThatAServerNeeds(t *testing.T) {
	t.Parallel()
	s := testbed.New(t)
	s.AddUser("alice")
	// A Kubernetes Secret has links into a hidden folder.
	hidden := filepath.Join(s.Dir, "..data")
	putFile(t, filepath.Join(hidden, "images", "by-flag.svg"), logoSVG)
	must(t, os.Rename(filepath.Join(s.Dir, "users.yaml"), filepath.Join(hidden, "users.yaml")))
	for _, name := range []string{"users.yaml", "images"} {
		must(t, os.Symlink(filepath.Join("..data", name), filepath.Join(s.Dir, name)))
	}
	outside := filepath.Join(t.TempDir(), "logo.svg")
	putFile(t, outside, logoSVG)
	putFile(t, filepath.Join(s.Dir, "config.yaml"), "platform_name: Acme # ours\nredis_password: hunter2\nplatform_logo: "+outside+"\n")
	must(t, s.Serve().Stop())

	file := filepath.Join(s.Dir, "file")
	s.Run("backup", file)
	info, err := os.Stat(file)
	must(t, err)
	equal(t, info.Mode().Perm(), 0o600)
	whole := fileText(t, file)
	contains(t, fails(t, s, "backup", file), "exists")
	equal(t, fileText(t, file), whole)
	must(t, os.Remove(outside))
	contains(t, fails(t, s, "backup", file+"2"), "platform_logo")

	restored := testbed.New(t)
	cut := filepath.Join(t.TempDir(), "cut")
	putFile(t, cut, whole[:len(whole)-1])
	contains(t, fails(t, restored, "restore", cut), "cut short")
	_, err = os.Stat(restored.Dir)
	equal(t, os.IsNotExist(err), true)

	redis := redistest.Standalone(t)
	putFile(t, filepath.Join(restored.Dir, "config.yaml"), "redis: "+redis.URL()+"\n")
	restored.Run("restore", file)
	equal(t, fileText(t, filepath.Join(restored.Dir, "config.yaml")),
		"platform_name: Acme # ours\nplatform_logo: restored/platform_logo.svg\nredis: "+redis.URL()+"\n")
	var names []string
	must(t, fs.WalkDir(os.DirFS(restored.Dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() && entry.Name() != ".lock" {
			names = append(names, name)
		}
		return err
	}))
	equal(t, strings.Join(names, " "), "config.yaml images/by-flag.svg keys.json restored/platform_logo.svg served.json users.yaml")
	restored.Serve()
	restored.Serve("--platform-logo", "images/by-flag.svg")

	foreign := testbed.New(t)
	foreign.Run("keys", "list")
	contains(t, fails(t, foreign, "restore", file), "another installation")
}

func TestAnInterruptedRestoreIsRunAgain(t *testing.T) {
	t.Parallel()
	s := testbed.New(t)
	alice, shop := s.AddUser("alice"), addManaged(s, "Shop")
	server := s.Serve()
	shop = shop.At(server.URL)
	tokens := shop.Grant(t, alice)
	file := filepath.Join(t.TempDir(), "file")
	s.Run("backup", file)
	server.Kill()

	pg, redis := pgtest.Start(t), redistest.Standalone(t)
	proxy := redistest.NewProxy(t, redis.Addr)
	databases := []string{"TOKENMINT_REDIS=" + proxy.URL(), "TOKENMINT_REGISTRY=" + pg.URL()}
	target := testbed.New(t, databases...)
	// The apps are in PostgreSQL by the time that the grant is sent to Redis.
	proxy.DropReplyAndCut(shop.ID)
	contains(t, fails(t, target, "restore", file), "Run the same command again")
	proxy.Mend()

	serve := []string{"serve", "--listen", "127.0.0.1:0"}
	contains(t, fails(t, target, append(serve, "--redis", "")...), "tokenmint restore")
	replica := testbed.New(t, databases...)
	putFile(t, filepath.Join(replica.Dir, "keys.json"), fileText(t, filepath.Join(s.Dir, "keys.json")))
	contains(t, fails(t, replica, serve...), "tokenmint restore")
	contains(t, fails(t, target, "restore", file, "--keep-store"), "interrupted")

	// A job may be run again on a new volume, or on the same one.
	again := testbed.New(t, databases...)
	proxy.DropReplyAndCut(shop.ID)
	contains(t, fails(t, again, "restore", file), "Run the same command again")
	proxy.Mend()
	again.Run("restore", file)
	contains(t, fails(t, again, "restore", file), "holds live data")
	again.Serve("--listen", server.Addr)
	shop.Refresh(tokens.Refresh).Tokens(t)
	contains(t, again.Run("apps", "list"), "Shop")
}
