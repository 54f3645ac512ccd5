package gate

import (
	"errors"
	"fmt"
	"net/url"
	"path"
	"slices"
	"strings"
	"testing"
)

var sampleRules = []string{
	"/=weak", "/admin/=admin", "GET /secret=admin", "DELETE /articles/{id}=delete, write", "GET /articles/{id}=-", "/Zoë/{rest...}=zoe",
}

func scopesFor(rs *rules, method string, u *url.URL) ([]string, error) {
	route, err := rs.match(method, escapedPath(u))
	if err != nil {
		return nil, err
	}
	return route.scopes(), nil
}

func TestRules(t *testing.T) {
	rs := value(parseRules(sampleRules, nil))
	for want, requests := range map[string][]string{
		"[weak]": {
			"GET /", "POST /secret", "GET /administrator", "GET /a?/admin/", "GET /100%25", "GET /c%23", "GET /.well-known/a..b",
		},
		"[]":             {"GET /articles/7", "HEAD /articles/A%20b"},
		"[delete write]": {"DELETE /articles/7"},
		"[admin]":        {"GET /admin/", "PUT /%61dmin/a/b", "GET /secret", "GET http://other.example/admin/a"},
		"[admin weak]":   {"GET /secret/"},
		"[zoe]":          {"GET /Zo%C3%AB/A"},
		"as the rule does": {
			"GET /ADMIN/a", "GET /Admin", "GET /admin./a", "GET /admin%20/a", "GET /secret%C2%A0",
			"GET /Secret/", "GET /%C5%BFecret", "GET /ZO%C3%8B/a",
		},
		"no rule": {"GET /admin", "delete /articles/7", "CONNECT /a"},
		"different ways": {
			"GET /a/../admin/x", "GET /a/%2e%2E/admin/x", "GET /./admin/x", "GET /a/.%2e", "GET //admin/x", "GET /admin%2fx",
			`GET /admin\x`,
			"GET /admin%5Cx", "GET /admin;a/x", "GET /a/..;/admin/x", "GET /admin%3B/x", "GET /a/%252e%252e/admin/x", "GET /%2561dmin/x",
			"GET /secret%00", "GET /secret%0a", "GET /a/%c0%ae%c0%ae/admin/x", "GET /a/..%20/admin/x", "OPTIONS *",
		},
	} {
		for _, request := range requests {
			method, target, _ := strings.Cut(request, " ")
			got := fmt.Sprint(scopesFor(rs, method, value(url.ParseRequestURI(target))))
			if !strings.Contains(got, want) || want[0] == '[' && got != want+" <nil>" {
				t.Errorf("%s: got %s, want %s", request, got, want)
			}
		}
	}
	pages := value(parseRules([]string{"/=root", "/{page}=page", "/admin/=admin", "/list=list", "/list/=item",
		"/t/{id}/log=log", "/t/0/log/=admin"}, nil))
	for path, want := range map[string]string{
		"/admin": "[admin page]", "/about": "[page]", "/list": "[list]", "/list/": "[item list]", "/t/0/log": "[admin log]",
		"/t/1/log": "[log]",
	} {
		if got := fmt.Sprint(value(scopesFor(pages, "GET", &url.URL{Path: path}))); got != want {
			t.Errorf("%s: got %s, want %s", path, got, want)
		}
	}
	if _, err := value(parseRules([]string{"GET /a/=x"}, nil)).match("POST", "/a/b"); !errors.Is(err, errNoRule) {
		t.Errorf("another method gave %v", err)
	}
}

func TestBadRulesNameTheFix(t *testing.T) {
	for rule, fix := range map[string]string{
		"/a": "such as", "=a": "such as", "a.example/=a": "without a host", "GET POST /a=a": "such as", "/a=": "or -", `/a="b"`: "quote",
		"get /a=a": "capitals", "GET,POST /a=a": "one method", "/a/*=a": "end the path", "/a/:id=a": "{name}", "/a?b=c": "query",
		"/a/../b=a": "dot segments", "/{a=a": "wildcard", "/ADMIN/=a": `"/admin/=admin"`, "GET /{a}/b=a": "narrower", "/a=5%": "%25",
	} {
		if _, err := parseRules(append(slices.Clip(sampleRules), rule), nil); err == nil || !strings.Contains(err.Error(), fix) {
			t.Errorf("%s: got %v, want %s", rule, err, fix)
		}
	}
}

// FuzzRules plays a back end that makes every allowance in reading a path.
func FuzzRules(f *testing.F) {
	for _, seed := range []string{
		"/a/b", "/ADMIN/x", "/a/%2e./secret", "/secret;x", `/%2561dmin\x`, "/secret/", "/admin%2F%2fx", "/a%2F..%2Fsecret",
	} {
		f.Add(seed)
	}
	rs := value(parseRules(sampleRules, nil))
	f.Fuzz(func(t *testing.T, target string) {
		u, err := url.ParseRequestURI(target)
		if err != nil {
			return
		}
		scopes, err := scopesFor(rs, "GET", u)
		read := u.Path
		if again, err := url.PathUnescape(read); err == nil {
			read = again
		}
		read, _, _ = strings.Cut(strings.ReplaceAll(strings.ToLower(read), `\`, "/"), ";")
		read = path.Clean(read)
		guarded := read == "/secret" || strings.HasPrefix(read+"/", "/admin/")
		if guarded && err == nil && !slices.Contains(scopes, "admin") {
			t.Errorf("%q reaches %s with %v", target, read, scopes)
		}
	})
}
