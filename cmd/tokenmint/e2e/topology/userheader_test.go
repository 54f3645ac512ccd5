package topology

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
)

// The proxies in deploy/ are trusted and pass on every header, so the setting alone must not turn the header on.
func TestDeployedReplicasBelieveNoUserHeader(t *testing.T) {
	s := testbed.New(t, "TOKENMINT_TRUSTED_PROXIES=127.0.0.1", "TOKENMINT_PROXY_USER_HEADER=X-User")
	believesHeader := func(flags ...string) bool {
		server := s.Serve(flags...)
		defer func() { _ = server.Stop() }()
		return strings.Contains(apitest.Do("GET", server.URL+"/account", "", "X-User", "mallory").Body, "mallory")
	}
	if !believesHeader() {
		t.Fatal("the header has no effect even without the files' flags")
	}
	for _, file := range []string{compose + "compose.yaml", compose + "../kubernetes/tokenmint.yaml"} {
		flags := regexp.MustCompile(`: \[serve, (.*)\]`).FindSubmatch(value(os.ReadFile(file)))
		if flags == nil || believesHeader(strings.Split(string(flags[1]), ", ")...) {
			t.Errorf("with %s, a client can name its own user", file)
		}
	}
}
