//go:build interop

package interop

import (
	"net/http"
	"testing"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
)

// TestGateBeforeFlask covers what the gate does only as a proxy.
func TestGateBeforeFlask(t *testing.T) {
	t.Parallel()
	gate := testbed.FreeAddress(t)
	resource := "http://" + gate + "/mcp"
	r := newRig(t, resource, "notes")
	r.gate = gate
	r.startAPI(t, "gunicorn")
	bearer := "Bearer " + r.app.Grant(t, r.alice).Access
	start := func(t *testing.T, flags ...string) {
		r.startGate(t, "mcp.sh", "", flags...)
		testbed.Eventually(t, "the gate is ready", func() bool { return apitest.Do("GET", "http://"+gate+"/readyz", "").Status == 200 })
	}

	t.Run("the redirect from mcp", func(t *testing.T) {
		start(t)
		reply := apitest.Do("POST", resource, "", "Authorization", bearer)
		equal(t, reply.Status, http.StatusPermanentRedirect)
		equal(t, reply.Header.Get("Location"), resource+"/")
		status, seen := ask(t, gate, "POST /mcp/", 2, "Authorization: "+bearer)
		equal(t, status, 200)
		equal(t, seen.Route+" "+seen.header("X-Auth-User")+" "+seen.header("Host"), "mcp alice "+r.api)
	})

	t.Run("further flags", func(t *testing.T) {
		start(t, "--rule", "/repo/=-", "--open", "/articles/", "--keep-host")
		_, seen := ask(t, gate, "GET /repo/team%2Fsite", 0, "Authorization: "+bearer)
		equal(t, seen.Target+" "+seen.header("Host"), "/repo/team%2Fsite "+gate)

		_, seen = ask(t, gate, "GET /articles/drafts/1", 0, "X-Auth-User: alice", "SCRIPT_NAME: /articles")
		equal(t, seen.Route, "articles")
		equal(t, seen.header("X-Auth-User"), "")
	})
}
