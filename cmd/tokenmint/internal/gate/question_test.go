package gate

import (
	"strings"
	"testing"
)

func TestScopesThatNoGatewayAlters(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	url := s.gate(Config{})
	admin, plain := bearer(s.token("repo/admin a~b 5%")), bearer(s.token("repo"))
	for _, request := range []string{
		"GET /scopes/repo~2Fadmin", "GET /scopes/repo~2fadmin,a~7Eb,5~25?x", "PUT /scopes/repo~2Fadmin/appended?x",
		"GET /require/repo%2Fadmin", "GET /require/a~b",
	} {
		expect(t, send(t, url, request, admin), 200)
		expect(t, send(t, url, request, plain), 403, "insufficient_scope")
	}
	expect(t, send(t, url, "GET /scopes/-", plain), 200)
	expect(t, send(t, url, "GET /scopes//a", plain), 403, "name the scopes")
	expect(t, send(t, url, "GET /scopes/a~b", admin), 403, "~ as ~7E")
	expect(t, send(t, url, "GET /scopes/repo%2Fadmin", admin), 403, "/ as ~2F")

	// The gateway has decoded %2F, and the client may have asked for the very path that this leaves over.
	for _, told := range []string{
		"X-Forwarded-Uri: /settings", "X-Forwarded-Uri: /admin", "X-Original-URI: /admin", "X-Forwarded-Method: GET",
	} {
		expect(t, send(t, url, "GET /require/repo/admin", plain, told), 403, "/scopes/repo~2Fadmin")
		expect(t, send(t, url, "GET /scopes/repo/admin", plain, told), 403)
	}
}

func TestQuestionsAreGuardedWhereverTheyTellThePath(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	url, header := s.gate(Config{}), bearer(s.token(""))
	check := func(path string, status int) {
		t.Helper()
		expect(t, send(t, url, "GET /require/-"+path, header), status)
		for _, told := range []string{"X-Forwarded-Uri: ", "X-Original-URI: ", "X-Original-URL: https://api.example"} {
			expect(t, send(t, url, "GET /require/-", header, told+path), status)
		}
	}
	for _, path := range []string{"/", "/a/B%20c/", "/a?next=//b/../c;d%2F", "/.well-known/a..b"} {
		check(path, 200)
	}
	for _, path := range []string{"/a/..;/b", "/a/../b", "/a/%2e%2E/b", "//b", "/a%2Fb", `/a\b`, "/a/%252e", "/a%00", "/a#/../b"} {
		check(path, 403)
	}

	const uri, method = "X-Forwarded-Uri: /a?b", "X-Forwarded-Method: GET"
	expect(t, send(t, url, "GET /require/-", header, uri, method, "X-Original-URL: https://api.example/a?b", "X-Original-Method: GET"), 200)
	expect(t, send(t, url, "GET /require/-", header, uri, "X-Original-URL: /admin"), 403, "different paths")
	expect(t, send(t, url, "GET /require/-", header, uri, "X-Forwarded-Uri: /a/..;/b"), 403, "different paths")
	expect(t, send(t, url, "GET /require/-", header, method, "X-Original-Method: DELETE"), 403, "different methods")
	expect(t, send(t, url, "GET /require/-", header, "X-Forwarded-Uri: *"), 403)
}

func TestQuestionsWithMisleadingHeadersAreRefused(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	url, header := s.gate(Config{}), bearer(s.token(""))
	for _, name := range strings.Fields(`X-Auth-User x-auth-subject X_Auth_App X-Auth.Scope SCRIPT_NAME Script-Name PATH_INFO REMOTE_USER
		X-Forwarded-User X-HTTP-Method-Override X-Rewrite-URL Proxy X_Forwarded_For X_Original_URL X_Real_IP`) {
		expect(t, send(t, url, "GET /require/-", header, name+": /a"), 403, "leave out the header")
	}
	expect(t, send(t, url, "GET /require/-", header, "X-Auth-User:"), 403, "leave out the header X-Auth-User")
	for _, name := range strings.Fields(`api_key X-Auth-Token X-Forwarded-For X-Forwarded-Host X-Forwarded-Port X-Forwarded-Proto
		X-Forwarded-Prefix X-Forwarded-Server X-Real-Ip Forwarded X-Envoy-Original-Path X-Request-Id`) {
		expect(t, send(t, url, "GET /require/-", header, name+": /a"), 200)
	}

	bound := append(s.bound("", "GET", audience+"/a"), "X-Forwarded-Method: GET", "X-Forwarded-Uri: /a")
	expect(t, send(t, url, "GET /require/-", append(bound, "SCRIPT_NAME: /a")...), 403)
	expect(t, send(t, url, "GET /require/-", bound...), 200) // The refusal did not spend the proof.
}
