//go:build interop

package e2e

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
	"github.com/tokenmint/tokenmint/issuer/redisstore/redistest"
)

// releases has the commit of each release.
var releases = []string{"ec755c2", "dff6de7"}

func buildRelease(t *testing.T, commit string) string {
	dir := t.TempDir()
	archive := filepath.Join(dir, "source.tar")
	if out, err := exec.Command(testbed.Need(t, "git"), "-C", "../../..", "archive", "-o", archive, commit).CombinedOutput(); err != nil {
		t.Skipf("the history does not hold the released commit; run git fetch --unshallow: %s", out)
	}
	run(t, "tar", "-C", dir, "-xf", archive)
	run(t, "go", "build", "-C", dir, "-buildvcs=false", "-ldflags=-w", "-o", "released", "./cmd/tokenmint")
	return filepath.Join(dir, "released")
}

func TestTheReleasedBinariesShareOneStoreWithThisOne(t *testing.T) {
	t.Parallel()
	for _, commit := range releases {
		t.Run(commit, func(t *testing.T) {
			t.Parallel()
			released := buildRelease(t, commit)
			t.Run("sqlite", func(t *testing.T) { upgradeAndRollBack(t, released) })
			t.Run("redis", func(t *testing.T) { upgradeAndRollBack(t, released, "TOKENMINT_REDIS="+redistest.Standalone(t).URL()) })
		})
	}
}

// upgradeAndRollBack is a rolling upgrade caught halfway, and then a rollback.
func upgradeAndRollBack(t *testing.T, released string, env ...string) {
	current := testbed.New(t, env...)
	old := *current
	old.Binary = released
	alice, app := old.AddUser("alice"), old.AddApp("App", "--audience", audience)
	first := old.Serve()
	current.Env = append(current.Env, "TOKENMINT_ISSUER="+first.URL)
	old.Env = current.Env
	apps, sites := [2]apitest.App{app.At(first.URL), app.At(current.Serve().URL)}, [2]*testbed.Site{&old, current}
	for i := range apps {
		crossOver(t, sites[i], apps[i], apps[1-i], alice)
	}

	tokens := apps[1].Grant(t, alice)
	first.Kill()
	old.Serve("--listen", first.Addr)
	apps[0].Refresh(tokens.Refresh).Tokens(t)
}

// crossOver makes each kind of thing at one replica, and uses it at the other.
func crossOver(t *testing.T, commands *testbed.Site, here, there apitest.App, alice *apitest.Browser) {
	spent := there.Exchange(here.Code(t, alice)).Tokens(t)
	equal(t, alice.Get(there.AuthorizeURL()).Field("code") != "", true) // the cookie and the consent
	tokens := there.Refresh(here.Refresh(spent.Refresh).Tokens(t).Refresh).Tokens(t)
	equal(t, here.Active(tokens.Access), "true")
	dead(t, here.Refresh(spent.Refresh))
	dead(t, there.Refresh(tokens.Refresh))
	equal(t, there.Active(tokens.Access), "false")

	// A consent page that one replica showed is answered at the other.
	page := alice.Get(here.AuthorizeURL("prompt", "consent"))
	page.URL.Host = strings.TrimPrefix(there.Server, "http://")
	tokens = here.Exchange(alice.Submit(page, "decision", "approve", "rscope", "read").Field("code")).Tokens(t)
	equal(t, here.Post("/revoke", "token", tokens.Access).Status, 200)
	equal(t, there.Active(tokens.Access), "false")
	equal(t, here.Post("/revoke", "token", tokens.Refresh).Status, 200)
	dead(t, there.Refresh(tokens.Refresh))

	equal(t, signedOut(t, here, alice)().Get(there.AuthorizeURL()).AsksPassword(), true)
	tokens = there.Grant(t, alice)
	commands.Run("revoke", "--user", "alice")
	dead(t, there.Refresh(tokens.Refresh))
	equal(t, alice.Get(there.AuthorizeURL()).AsksPassword(), true)
}
