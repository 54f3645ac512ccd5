package e2e

import (
	"slices"
	"strings"
	"testing"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
)

// The provider is a second Tokenmint, which moves to another port.
func TestAnUpstreamProviderMoves(t *testing.T) {
	t.Parallel()
	address := testbed.FreeAddress(t)
	provider := testbed.New(t)
	browser := provider.AddUser("alice")
	client := provider.AddApp("Us", "--redirect-uri", "http://"+address+"/signin/callback",
		"--scope", "openid", "--scope", "profile", "--scope", "email")
	serveProvider := func() string {
		at := testbed.FreeAddress(t)
		return provider.Serve("--listen", at, "--issuer", "http://"+at).URL
	}
	before := serveProvider()
	after := serveProvider()

	s := testbed.New(t)
	app := s.AddApp("App").At("http://" + address)
	using := func(upstream, subjectIssuer string) []string {
		if upstream == "" {
			return nil
		}
		return []string{
			"--upstream-issuer", upstream, "--upstream-client-id", client.ID, "--upstream-subject-issuer", subjectIssuer,
		}
	}
	s.Env = append(s.Env, "TOKENMINT_UPSTREAM_CLIENT_SECRET="+client.Secret, "TOKENMINT_ISSUER=http://"+address)

	// restart requires that the doctor and the server both name keep as the setting's value, or that neither warns.
	var server *testbed.Server
	restart := func(flags []string, keep string) {
		t.Helper()
		if server != nil {
			must(t, server.Stop())
		}
		report, _, _ := s.Try("", append([]string{"doctor"}, flags...)...)
		server = s.Serve(append([]string{"--listen", address}, flags...)...)
		for _, text := range []string{report, server.Log()} {
			if keep == "" {
				equal(t, strings.Contains(text, "upstream_subject_issuer"), false)
			} else {
				contains(t, text, "set upstream_subject_issuer to "+keep+";")
			}
		}
	}
	signIn := func(b *apitest.Browser) apitest.Tokens {
		t.Helper()
		there := b.Submit(b.Get(app.AuthorizeURL()), "method", "upstream").Header.Get("Location")
		back := b.Approve(there).Header.Get("Location")
		return app.Exchange(b.Approve(back).Field("code")).Tokens(t)
	}
	newSub := func() string {
		t.Helper()
		return apitest.Claim(signIn(apitest.NewBrowser("alice", testbed.Password)).Access, "sub")
	}

	restart(using(before, ""), "")
	tokens := signIn(browser)
	sub := apitest.Claim(tokens.Access, "sub")
	name := apitest.Claim(tokens.Access, "user")

	// The warning outlasts a restart, a time without a provider, and a slip in the setting.
	restart(using(after, ""), before)
	meanwhile := signIn(apitest.NewBrowser("alice", testbed.Password))
	equal(t, apitest.Claim(meanwhile.Access, "sub") == sub, false)
	dead(t, app.Refresh(tokens.Refresh))
	contains(t, s.Run("grants", "list", "--user", name), apitest.Claim(tokens.Access, "grant_id"))
	restart(using(after, ""), before)
	restart(using("", ""), "")
	restart(using(after, before+"/"), before)
	restart(using(after, before+"/"), before)

	// With the setting, the grant, the sign-in, the sub and the user's name all work again.
	moved := using(after, before)
	restart(moved, "")
	tokens = app.Refresh(tokens.Refresh).Tokens(t)
	equal(t, apitest.Claim(tokens.Access, "sub"), sub)
	equal(t, apitest.Claim(app.Grant(t, browser).Access, "sub"), sub)
	equal(t, newSub(), sub)
	for _, flags := range [][]string{nil, moved} {
		tokens = signIn(apitest.NewBrowser("alice", testbed.Password))
		s.Run(slices.Concat([]string{"revoke", "--user", name}, flags)...)
		dead(t, app.Refresh(tokens.Refresh))
	}

	// The revocation has also ended the grant that was made while the setting was missing.
	restart(using(after, ""), before)
	dead(t, app.Refresh(meanwhile.Refresh))

	// Somebody who has really changed provider confirms that once.
	restart(using(after, after), "")
	restart(using(after, ""), "")
	equal(t, newSub() == sub, false)

	contains(t, fails(t, s, "doctor", "--upstream-subject-issuer", before), "set upstream_issuer too")
}
