package e2e

import (
	"database/sql"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	_ "github.com/jackc/pgx/v5/stdlib"
	"golang.org/x/oauth2"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/pgtest"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/redisstore/redistest"
)

// openFleet has every door open, on Redis and PostgreSQL.
type openFleet struct {
	*fleet
	pg       *pgtest.Server
	document string // the id of a document app
}

func TestDoorsOnTwoReplicas(t *testing.T) {
	t.Parallel()
	host := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"client_id":"https://%s/app","redirect_uris":[%q]}`, r.Host, testbed.RedirectURI)
	}))
	t.Cleanup(host.Close)
	ca := filepath.Join(t.TempDir(), "ca.pem")
	must(t, os.WriteFile(ca, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: host.Certificate().Raw}), 0o600))
	pg := pgtest.Start(t)
	f := openFleet{newFleet(t, redistest.Standalone(t).URL(), "TOKENMINT_REGISTRY="+pg.URL(), "SSL_CERT_FILE="+ca,
		"TOKENMINT_SELF_SERVICE=portal,registration,documents", "TOKENMINT_SELF_SERVICE_SCOPES=read", "TOKENMINT_SELF_SERVICE_AUDIENCES="+audience,
		"TOKENMINT_ADMIN_API=true", "TOKENMINT_SIGNIN_URL="+host.URL+"/login"), pg, host.URL + "/app"}

	bob := f.AddUser("bob")
	f.documentIsBlockedEverywhere()
	f.registrationsStopAtTheirCap()
	f.platformUserKeepsTwentyApps()
	f.disabledOwnersAppsStop(bob)
}

// connect approves at one replica and spends the code at the other.
func (f openFleet) connect(app apitest.App) apitest.Tokens {
	f.t.Helper()
	testbed.Eventually(f.t, "both replicas know the app", func() bool { return f.bothSay(app, "invalid_grant") })
	verifier := oauth2.GenerateVerifier()
	code := app.At(f.b.Server).Code(f.t, f.alice, "code_challenge", oauth2.S256ChallengeFromVerifier(verifier), "code_challenge_method", "S256")
	return app.At(f.a.Server).Exchange(code, "code_verifier", verifier).Tokens(f.t)
}

func (f openFleet) bothSay(app apitest.App, code string) bool {
	return app.At(f.a.Server).Refresh("x").Field("error") == code && app.At(f.b.Server).Refresh("x").Field("error") == code
}

func (f openFleet) expectStopped(app apitest.App, tokens apitest.Tokens) {
	f.t.Helper()
	testbed.Eventually(f.t, "both replicas refuse the app", func() bool { return f.bothSay(app, "invalid_client") })
	f.follower()(tokens.Access)
}

// race makes n calls at once, half of them at each replica, and expects all but a few to be refused.
func (f openFleet) race(n, winners, refusal int, call func(i int, server string) *apitest.Reply) []*apitest.Reply {
	f.t.Helper()
	var wg sync.WaitGroup
	replies := make([]*apitest.Reply, n)
	for i := range replies {
		wg.Go(func() { replies[i] = call(i, f.servers[i%2].URL) })
	}
	wg.Wait()
	replies = slices.DeleteFunc(replies, func(r *apitest.Reply) bool { return r.Status == refusal })
	if len(replies) != winners || slices.ContainsFunc(replies, func(r *apitest.Reply) bool { return r.Status != 201 }) {
		f.t.Fatalf("want %d times 201, got %v", winners, replies)
	}
	return replies
}

func (f openFleet) documentIsBlockedEverywhere() {
	app := apitest.App{Server: f.b.Server, ID: f.document, RedirectURI: testbed.RedirectURI}
	tokens := app.Refresh(f.connect(app).Refresh).Tokens(f.t)
	f.Run("apps", "disable", "https://127.0.0.1")
	f.expectStopped(app, tokens)
}

func (f openFleet) registrationsStopAtTheirCap() {
	db, err := sql.Open("pgx", f.pg.URL())
	must(f.t, err)
	defer db.Close()
	_, err = db.Exec(`INSERT INTO tokenmint_apps SELECT 'idle' || n, 'Idle', '', 'registration', $1, '{"app_id":"idle' || n || '"}'
		FROM generate_series(1, $2) n`, time.Now().Unix(), admin.MaxUnused-3)
	must(f.t, err)
	register := func(_ int, server string) *apitest.Reply {
		return apitest.Do("POST", server+"/register", `{"redirect_uris":["`+testbed.RedirectURI+`"]}`)
	}
	r := f.race(10, 3, 429, register)[0]
	contains(f.t, register(0, f.b.Server).Field("error_description"), "have not been used yet")

	app := apitest.App{Server: f.b.Server, ID: r.Field("client_id"), Secret: r.Field("client_secret"), RedirectURI: testbed.RedirectURI}
	tokens := f.connect(app)
	testbed.Eventually(f.t, "the first grant frees a place", func() bool { return register(0, f.b.Server).Status == 201 })
	equal(f.t, register(0, f.a.Server).Status, 429)
	tokens = app.Refresh(tokens.Refresh).Tokens(f.t)
	equal(f.t, apitest.Do("DELETE", f.b.Server+"/register/"+app.ID, "", "Authorization", "Bearer "+r.Field("registration_access_token")).Status, 204)
	f.expectStopped(app, tokens)
}

var (
	newApp      = []string{"name", "Mine", "redirect_uris", testbed.RedirectURI, "scope", "read"}
	credentials = regexp.MustCompile(`(?s)id="app_id">(\w+).*id="app_secret">(\w+)`)
)

func (f openFleet) appOn(page *apitest.Reply) apitest.App {
	m := credentials.FindStringSubmatch(page.Body)
	if m == nil {
		f.t.Fatalf("no app in %v", page)
	}
	return apitest.App{Server: f.a.Server, ID: m[1], Secret: m[2], RedirectURI: testbed.RedirectURI}
}

func (f openFleet) platformUserKeepsTwentyApps() {
	platform := f.AddApp("Platform", "--grant", "client_credentials", "--audience", f.a.Server+"/admin",
		"--scope", "admin:signin", "--scope", "admin:apps", "--scope", "admin:grants").At(f.a.Server)
	testbed.Eventually(f.t, "both replicas know the platform", func() bool {
		return platform.Active("x")+platform.At(f.b.Server).Active("x") == "falsefalse"
	})
	token := platform.Post("/token", "grant_type", "client_credentials").Tokens(f.t).Access
	call := func(method, path, body string) *apitest.Reply {
		return apitest.Do(method, f.b.Server+"/admin/v1"+path, body, "Authorization", "Bearer "+token)
	}
	mei := apitest.NewBrowser("", "")
	left := mei.Submit(mei.Get(f.a.Server+"/developer"), "method", "platform")
	comeBack := func(left *apitest.Reply) *apitest.Reply {
		back := call("POST", "/signins", fmt.Sprintf(`{"challenge":%q,"user":{"id":"42"}}`, left.Field("challenge")))
		return mei.Get(back.Field("redirect_to"))
	}
	contains(f.t, comeBack(left).Text(), "You have not registered an app yet")

	var forms [admin.MaxPerOwner + 6]*apitest.Reply
	for i := range forms {
		forms[i] = comeBack(mei.Get(f.servers[i%2].URL + "/developer"))
		forms[i].URL.Host = strings.TrimPrefix(f.servers[i%2].URL, "http://") // Both replicas get forms.
	}
	app := f.appOn(f.race(len(forms), admin.MaxPerOwner, 409, func(i int, _ string) *apitest.Reply { return mei.Submit(forms[i], newApp...) })[0])
	equal(f.t, strings.Count(call("GET", "/apps?owner=platform:42", "").Body, `"app_id"`), admin.MaxPerOwner)
	tokens := f.connect(app)

	// Revoking signs the owner out, and is no reason to disconnect the users of their apps.
	page := comeBack(mei.Get(f.b.Server + "/developer?app=" + app.ID))
	equal(f.t, call("DELETE", "/grants?user=platform:42", "").Status, 204)
	equal(f.t, strings.Contains(mei.Submit(page, "action", "secret").Body, `id="app_secret"`), false)
	tokens = app.Refresh(tokens.Refresh).Tokens(f.t)

	equal(f.t, call("PATCH", "/apps/"+app.ID, `{"disabled":true}`).Status, 200)
	f.expectStopped(app, tokens)
}

func (f openFleet) disabledOwnersAppsStop(bob *apitest.Browser) {
	app := f.appOn(bob.Submit(bob.SignIn(bob.Get(f.b.Server+"/developer")), newApp...))
	tokens := f.connect(app)
	f.Run("users", "disable", "bob")
	f.expectStopped(app, tokens)
	f.Run("users", "enable", "bob")
	testbed.Eventually(f.t, "the app is back", func() bool { return f.bothSay(app, "invalid_grant") })
	dead(f.t, app.Refresh(tokens.Refresh))
}
