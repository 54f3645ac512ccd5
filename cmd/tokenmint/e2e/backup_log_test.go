package e2e

import (
	"errors"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/api/verify"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
	"github.com/tokenmint/tokenmint/issuer/redisstore/redistest"
)

func TestRestoreRepeatsTheLog(t *testing.T) {
	t.Parallel()
	s := testbed.New(t)
	alice, bob, carol, dave := s.AddUser("alice"), s.AddUser("bob"), s.AddUser("carol"), s.AddUser("dave")
	s.AddUser("erin")
	app := s.AddApp("App", "--audience", audience, "--grant", "client_credentials")
	off, gone, back := addManaged(s, "Off"), addManaged(s, "Gone"), s.AddApp("Back", "--grant", "client_credentials")
	server := s.Serve()
	for _, a := range []*apitest.App{&app, &off, &gone, &back} {
		a.Server = server.URL
	}
	idle, busy, byToken, replayed := app.Grant(t, alice), app.Grant(t, alice), app.Grant(t, alice), app.Grant(t, alice)
	bobs, carols, backs := app.Grant(t, bob), app.Grant(t, carol), back.Grant(t, alice)
	davesOther := apitest.NewBrowser("dave", testbed.Password)
	app.Grant(t, dave)
	app.Grant(t, davesOther)
	file := filepath.Join(t.TempDir(), "file")
	s.Run("backup", file)

	busy = app.Refresh(app.Refresh(busy.Refresh).Tokens(t).Refresh).Tokens(t)
	later, bobsLater := app.Grant(t, alice), app.Grant(t, bob)
	app.Post("/revoke", "token", idle.Access)
	app.Post("/revoke", "token", byToken.Refresh)
	successor := app.Refresh(replayed.Refresh).Tokens(t)
	dead(t, app.Refresh(replayed.Refresh))
	thief := signOutAndKeepCookie(t, dave, server.URL)
	var commands string
	for _, command := range []string{
		"revoke --user bob", "users disable carol", "users remove erin", "apps disable Off", "apps remove Gone",
		"apps disable Back", "apps enable Back", "apps disable https://blocked.example", "apps rotate-secret Off",
	} {
		commands += succeeds(t, s, strings.Fields(command)...)
	}
	bobAgain := apitest.NewBrowser("bob", testbed.Password)
	bobsLast := app.Grant(t, bobAgain)
	server.Kill()

	logs := t.TempDir()
	putFile(t, filepath.Join(logs, "server"), strings.ReplaceAll("\n"+server.Log(), "\n", "\r\nMar 01 10:00:00 host tokenmint[7]: "))
	putFile(t, filepath.Join(logs, "commands"), commands)
	restored := testbed.New(t, "TOKENMINT_REDIS="+redistest.Standalone(t).URL(), "TOKENMINT_REGISTRY=sqlite")
	report := succeeds(t, restored, "restore", file, "--log", filepath.Join(logs, "commands"), "--log", filepath.Join(logs, "server"))
	contains(t, report, `Not repeated: the secret of the app "`+off.ID)
	restored.Serve("--listen", server.Addr)

	verifier, err := verify.New(t.Context(), verify.Config{Issuer: server.URL, Audience: audience})
	must(t, err)
	verdict := func(tokens apitest.Tokens) error {
		_, err := verifier.Verify(t.Context(), tokens.Access)
		return err
	}
	for _, ended := range []apitest.Tokens{byToken, successor, bobs, bobsLater, carols} {
		dead(t, app.Refresh(ended.Refresh))
		equal(t, errors.Is(verdict(ended), verify.ErrRevoked), true)
	}
	equal(t, app.Active(idle.Access), "false")
	dead(t, back.Refresh(backs.Refresh))
	equal(t, back.Active(backs.Access), "false")
	equal(t, appStatus(off), 401)
	equal(t, appStatus(gone), 401)
	equal(t, thief.Get(server.URL+"/account").AsksPassword(), true)
	equal(t, bob.Get(server.URL+"/account").AsksPassword(), true)
	users, apps := restored.Run("users", "list"), restored.Run("apps", "list")
	equal(t, strings.Count(users, "disabled"), 1)
	equal(t, strings.Contains(users+apps, "erin") || strings.Contains(apps, "Gone"), false)
	contains(t, apps, "https://blocked.example")

	// Nothing else has ended.
	app.Refresh(idle.Refresh).Tokens(t)
	app.Refresh(busy.Refresh).Tokens(t) // It is ahead of the backup.
	dead(t, app.Refresh(later.Refresh))
	must(t, verdict(later))
	must(t, verdict(bobsLast))
	equal(t, appStatus(back), 200)
	equal(t, bobAgain.Get(server.URL+"/account").AsksPassword(), false)
	equal(t, davesOther.Get(server.URL+"/account").AsksPassword(), false)
}
