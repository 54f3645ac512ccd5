package e2e

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
)

// serveAdmin starts a server with the admin API, and returns a token for it.
func serveAdmin(t *testing.T, s *testbed.Site, flags ...string) (server *testbed.Server, token string) {
	address := testbed.FreeAddress(t)
	console := s.AddApp("Console", "--grant", "client_credentials", "--scope", "admin:apps", "--scope", "admin:signin", "--audience", "http://"+address+"/admin")
	server = s.Serve(append(flags, "--listen", address, "--admin-api")...)
	return server, console.At(server.URL).Post("/token", "grant_type", "client_credentials").Tokens(t).Access
}

func TestARemovalGoesOnWhenTheCallerHangsUp(t *testing.T) {
	t.Parallel()
	s := testbed.New(t)
	alice, app := s.AddUser("alice"), s.AddApp("App", "--managed")
	server, token := serveAdmin(t, s)
	tokens := app.At(server.URL).Grant(t, alice)

	conn, err := net.Dial("tcp", server.Addr)
	must(t, err)
	_, err = fmt.Fprintf(conn, "DELETE /admin/v1/apps/%s HTTP/1.1\r\nHost: %s\r\nAuthorization: Bearer %s\r\n\r\n", app.ID, server.Addr, token)
	must(t, err)
	testbed.Eventually(t, "the work has begun", func() bool { return strings.Contains(server.Log(), `"event":"app_changed"`) })
	must(t, conn.Close())
	testbed.Eventually(t, "the app is gone", func() bool { return strings.Contains(server.Log(), `"event":"app_removed"`) })
	contains(t, s.Run("revoke", "--grant", apitest.Claim(tokens.Access, "grant_id")), "No live grant")
}

func TestRevokingEndsTheSignInOfAUserWithNoGrant(t *testing.T) {
	t.Parallel()
	s := testbed.New(t)
	app, browser, login := s.AddApp("App"), apitest.NewBrowser("", ""), "http://"+testbed.FreeAddress(t)+"/login"
	server, token := serveAdmin(t, s, "--signin-url", login)
	authorize := app.At(server.URL).AuthorizeURL()
	challenge := browser.Get(authorize).Field("challenge")
	reported := apitest.Do("POST", server.URL+"/admin/v1/signins", `{"challenge": "`+challenge+`", "user": {"id": "42"}}`,
		"Authorization", "Bearer "+token, "Content-Type", "application/json")
	page := browser.Get(reported.Field("redirect_to"))
	equal(t, len(page.Scopes()), 2)

	contains(t, s.Run("revoke", "--user", "platform:42"), "ended: 0")
	// Every authorization asks the platform anyway, so only the open page can show that the sign-in has ended.
	contains(t, browser.Submit(page, "decision", "approve", "rscope", "read").Body, "signed out or changed")
}

// Tidying the name changes the entry, which must not pass for a reason not to revoke.
func TestRemovingAnAppThatWasDisabledByHandRevokes(t *testing.T) {
	t.Parallel()
	s := testbed.New(t)
	alice, app := s.AddUser("alice"), s.AddApp("Cafe")
	app.At(s.Serve().URL).Grant(t, alice)
	file := filepath.Join(s.Dir, "apps.yaml")
	text, err := os.ReadFile(file)
	must(t, err)
	before, after, _ := strings.Cut(string(text), "name: Cafe")
	indent := before[strings.LastIndex(before, "\n"):]
	must(t, os.WriteFile(file, []byte(before+"name: Cafe\u0301"+indent+"disabled: true"+after), 0o600))
	contains(t, s.Run("apps", "remove", app.ID), "ended: 1")
}
