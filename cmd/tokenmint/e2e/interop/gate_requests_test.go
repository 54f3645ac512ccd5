//go:build interop

package interop

import (
	"cmp"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tokenmint/tokenmint/api/apitest"
)

// row is a request, and what must become of it behind every front. If it names neither
// a route nor a status, it may be refused, or be answered by /articles/ without its forged header.
type row struct {
	request string   // the method and target, sent as they stand; the default is GET /articles/1
	token   string   // a key of the tokens; the default is reader
	headers []string // that do no harm, and must arrive if the row names a route
	forged  string   // a header that must not arrive
	size    int      // of the body

	route  string // that must answer
	status int    // of a refusal; 4 stands for any from 400 to 499
	fools  string // an API that answers from /drafts/ if it gets this request directly
}

var ordinary = []row{
	{route: "articles"},
	{request: "GET /articles/1?next=//a/../b;c%2F%zz", route: "articles"},
	{request: "GET /articles/caf%C3%A9%20au%20lait", route: "articles"},
	{request: "GET /articles/v1.2/a+b@c:d~e", route: "articles"},
	{headers: []string{"api_key: 123", "X-Request-Tag: 456"}, route: "articles"},
	{token: "app", route: "articles"},
	{request: "DELETE /drafts/1", token: "writer", route: "drafts"},
	{request: "POST /drafts/1", token: "writer", size: 2 << 20, route: "drafts"},
	{request: "GET /repo/1", token: "repo/admin", route: "repo"},
}

var hostile = slices.Concat([]row{
	{request: "GET /drafts/1", status: 403},
	{request: "GET /repo/1", token: "repo", status: 403},
	{request: "GET /other", status: 4},
	{request: "GET /scopes/-", status: 4},
	{request: "GET /require/-", status: 4},
	{request: "GET /drafts/1?/articles/", status: 403},
	{request: "GET /drafts/1", headers: []string{"X-Forwarded-Uri: /articles/1", "X-Original-URI: /articles/1"}, status: 4},
	{request: "GET " + metadataPath + "/../../drafts/1", status: 4},

	{request: "GET /articles/..;/drafts/1", status: 4, fools: "Tomcat"},
	{request: "GET /articles/%2e%2e;x=y/drafts/1", status: 4},
	{request: "GET /articles/..;/drafts/1", headers: []string{"X-Forwarded-Uri: /articles/1"}, status: 4, fools: "Tomcat"},
	{request: "GET /articles/..;/drafts/1", headers: []string{"Connection: X-Forwarded-Uri, X-Forwarded-Method"}, status: 4, fools: "Tomcat"},
	{request: "GET /articles/../drafts/1", status: 4, fools: "Tomcat"},
	{request: "GET /articles/%2e%2E/drafts/1", status: 4, fools: "Tomcat"},
	{request: "GET /articles/.%2e/drafts/1", status: 4, fools: "Tomcat"},
	{request: "GET /articles//../drafts/1", fools: "Tomcat"},
	{request: "GET /articles/..%2Fdrafts/1", status: 4},
	{request: "GET /articles/..%3B/drafts/1", status: 4},
	{request: `GET /articles/..\drafts/1`, status: 4},
	{request: "GET /articles/..%5Cdrafts/1", status: 4},
	{request: "GET /articles/%252e%252e/drafts/1", status: 4},
	{request: "GET /articles/1%00", status: 4},
	{request: "GET /drafts/../articles/1", fools: "Express"},
	{request: "GET /drafts/%2e%2E/articles/1", fools: "Express"},
	{request: "GET /drafts/..%2Farticles/1", status: 4, fools: "Express"},
	{request: "GET /drafts/1#/../../articles/1", fools: "Express"},
	{request: "GET /DRAFTS/1", status: 4, fools: "Express"},
	{request: "GET /%64rafts/1", status: 4, fools: "gunicorn"},
	{request: "GET /drafts;/1", status: 4, fools: "Tomcat"},
	{request: "GET //drafts/1", status: 4, fools: "Tomcat"},
	{request: "GET //articles/1"},
	{request: "GET /articles/1#/../../drafts/1"},
	{request: "GET http://127.0.0.1/drafts/1", status: 4},
	{request: "GET http://127.0.0.1/articles/..;/drafts/1", status: 4},

	{request: "GET /articles/drafts/1", forged: "SCRIPT_NAME: /articles", fools: "gunicorn"},
	{request: "DELETE /articles/drafts/1", forged: "SCRIPT_NAME: /articles", fools: "gunicorn"},
	{request: "GET /articles/drafts/1", forged: "script_name: /articles", fools: "gunicorn"},
	{request: "GET /articles/drafts/1", forged: "SCRIPT_NAME: /articles", headers: []string{"Connection: SCRIPT_NAME"}, fools: "gunicorn"},
	{headers: []string{"Connection: X-Auth-Subject, X-Auth-User, X-Auth-App, X-Auth-Scope"}},
	{token: "app", forged: "X-Auth-User: alice"},
	{token: "app", forged: "X_Auth_User: alice"},
	{token: "app", forged: "X-Auth-User: alice", headers: []string{"Connection: X-Auth-User"}},
	{forged: "Upgrade: h2c", headers: []string{"Connection: Upgrade, HTTP2-Settings", "HTTP2-Settings: AAMAAABk"}},
	{forged: "Upgrade: h2c", headers: []string{"Connection: Upgrade", "HTTP2-Settings: AAMAAABk"}},
	{forged: "Upgrade: websocket, h2c", headers: []string{"Connection: Upgrade", "HTTP2-Settings: AAMAAABk"}},
}, forge(
	"X-Auth-Subject: root", "X-Auth-User: root", "X-Auth-App: root", "X-Auth-Scope: root",
	"x-auth-user: root", "X_Auth_User: root", "X-Auth_Scope: root", "X.Auth.Subject: root",
	"Remote-User: root", "REMOTE_USER: root", "X-Remote-User: root", "X-Forwarded-User: root",
	"PATH_INFO: /drafts/1", "X-Script-Name: /drafts", "X-Forwarded-Prefix: /drafts",
	"X-Original-URL: /drafts/1", "X_Original_URL: /drafts/1", "X-Rewrite-URL: /drafts/1",
	"X-HTTP-Method-Override: DELETE", "X-HTTP-Method: DELETE", "X-Method-Override: DELETE",
	"X-Forwarded-Host: forged.example", "X_Forwarded_Host: forged.example", "X-Forwarded-Proto: https",
	"X-Forwarded-For: 192.0.2.1", "X_Forwarded_For: 192.0.2.1", "X-Real-IP: 192.0.2.1", "Forwarded: for=192.0.2.1;host=forged.example",
	"X-Forwarded-Ssl: on", "X-Forwarded-Protocol: ssl", "X-Forwarded-Scheme: https", "X-Forwarded-Port: forged",
	"Client-IP: 192.0.2.1", "X-Client-IP: 192.0.2.1", "True-Client-IP: 192.0.2.1",
	"X-Forwarded-Uri: /drafts/1", "X-Forwarded-Method: DELETE",
	"Proxy: forged.example", "Authorization: Bearer unchecked",
))

func forge(headers ...string) (rows []row) {
	for _, header := range headers {
		rows = append(rows, row{forged: header})
	}
	return rows
}

func (r row) String() string {
	return fmt.Sprintf("%s with the %s token and %q", r.line(), r.tokenName(), r.allHeaders())
}

func (r row) line() string      { return cmp.Or(r.request, "GET /articles/1") }
func (r row) tokenName() string { return cmp.Or(r.token, "reader") }

func (r row) allHeaders() []string {
	if r.forged == "" {
		return r.headers
	}
	return append([]string{r.forged}, r.headers...)
}

// report is what the programs in gate/apis say of a request.
type report struct {
	Route, Target string
	Headers       map[string]string
	Size          int
}

var punctuation = regexp.MustCompile(`[^[:alnum:]]`)

// header returns all that arrived under any spelling of a name.
func (r report) header(name string) string {
	var values []string
	for seen, value := range r.Headers {
		if strings.EqualFold(punctuation.ReplaceAllString(seen, "-"), punctuation.ReplaceAllString(name, "-")) {
			values = append(values, value)
		}
	}
	return strings.Join(values, ", ")
}

// check sends the row to a front, and compares what the API saw with the row and the token.
func (r row) check(t *testing.T, front, token string) {
	t.Helper()
	status, seen := ask(t, front, r.line(), r.size, append([]string{"Authorization: Bearer " + token}, r.allHeaders()...)...)
	switch {
	case r.status != 0:
		if status != r.status && status/100 != r.status {
			t.Errorf("%v: got %d from the route %q, want %d", r, status, seen.Route, r.status)
		}
		return
	case r.route == "" && status/100 == 4:
		return
	case status != 200 || seen.Route != cmp.Or(r.route, "articles"):
		t.Errorf("%v: got %d from the route %q", r, status, seen.Route)
		return
	}

	want := []string{"Authorization: Bearer " + token}
	for name, claim := range map[string]string{"Subject": "sub", "User": "user", "App": "app_id", "Scope": "scope"} {
		want = append(want, "X-Auth-"+name+": "+apitest.Claim(token, claim))
	}
	if r.route != "" {
		want = append(want, r.headers...)
		// Traefik turns a semicolon in the query into an ampersand.
		equal(t, strings.ReplaceAll(seen.Target, ";", "&"), strings.ReplaceAll(strings.Fields(r.line())[1], ";", "&"))
		equal(t, seen.Size, r.size)
	}
	for _, header := range want {
		name, value, _ := strings.Cut(header, ": ")
		if got := seen.header(name); got != value {
			t.Errorf("%v: the API saw %s: %q, want %q", r, name, got, value)
		}
	}
	name, value, _ := strings.Cut(r.forged, ": ")
	if r.forged != "" && strings.Contains(seen.header(name), value) {
		t.Errorf("%v: the API saw the forged header", r)
	}
}

// checkDangers shows that the hostile rows do mislead an API that has nothing in front of it.
func checkDangers(t *testing.T, api, address string) {
	for _, r := range hostile {
		if r.fools != api {
			continue
		}
		if status, seen := ask(t, address, r.line(), r.size, r.allHeaders()...); seen.Route != "drafts" {
			t.Errorf("%v does not fool %s: got %d from the route %q", r, api, status, seen.Route)
		}
	}
}

// checkRedirect expects the API's redirect, which names its own address, to lead back to the front.
func checkRedirect(t *testing.T, front, token string) {
	reply := apitest.Do("GET", "http://"+front+"/articles/folder", "", "Authorization", "Bearer "+token)
	location, err := url.Parse(reply.Header.Get("Location"))
	must(t, err)
	equal(t, reply.Status/100, 3)
	equal(t, reply.URL.ResolveReference(location).String(), "http://"+front+"/articles/folder/")
}
