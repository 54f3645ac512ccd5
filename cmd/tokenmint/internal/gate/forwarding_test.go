package gate

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
)

func TestMisleadingHeadersDoNotReachTheAPI(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	config := Config{Upstream: s.serve(echo), Rules: []string{"/=-"}}
	direct, header := s.gate(config), bearer(s.token(""))
	config.TrustedProxies = []string{"127.0.0.1"}
	behindProxy := s.gate(config)

	for _, name := range strings.Fields(`SCRIPT_NAME script-name PATH_INFO REMOTE_USER Remote-User X-Forwarded-User SM_USER Proxy
		X-Script-Name X-Forwarded-Uri X-Forwarded-Method X-Original-URL UNENCODED_URL Forwarded X_Forwarded_For
		X.Real.IP X_Forwarded_Prefix`) {
		expect(t, send(t, direct, "GET /", header, name+": forged"), 200, "!forged")
		expect(t, send(t, behindProxy, "GET /", header, name+": forged"), 200, "!forged")
	}
	for _, name := range strings.Fields(`X-Forwarded-For X-Forwarded-Host X-Forwarded-Proto X-Forwarded-Port
		X-Forwarded-Prefix X-Forwarded-Ssl
		X-Real-IP Client-IP True-Client-IP X-Scheme`) {
		expect(t, send(t, direct, "GET /", header, name+": told"), 200, "!told")
		expect(t, send(t, behindProxy, "GET /", header, name+": told"), 200, "told")
	}
	expect(t, send(t, direct, "GET /", header, "api_key: k1", "X_Tenant: t1"), 200, "Api_key: k1", "X_tenant: t1")
}

func TestKeepHost(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	api := s.serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprintf(w, "<%s>", r.Host) }))
	header := bearer(s.token(""))
	expect(t, send(t, s.gate(Config{Upstream: api, Rules: []string{"/=-"}}), "GET /", header), 200, "<"+strings.TrimPrefix(api,
		"http://")+">")
	expect(t, send(t, s.gate(Config{Upstream: api, Rules: []string{"/=-"}, KeepHost: true}), "GET /", header), 200, "<api.example>")
}

func TestEncodedSlashes(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	rules := []string{"/=-", "/admin/=admin", "/secret=admin", "/users/{id}=-", "/files/{dir}/key=admin"}
	url, header := s.gate(Config{Upstream: s.serve(echo) + "/v1", Rules: rules}), bearer(s.token(""))
	for _, path := range []string{"/projects/team%2Fsite", "/projects/team%2fsite/x?y=%2F", "/fetch/https%3A%2F%2Fa.example%2F"} {
		expect(t, send(t, url, "GET "+path, header), 200, "GET /v1"+path+"\n")
	}
	expect(t, send(t, url, "GET /projects/a|b%2Fc", header), 200, "GET /v1/projects/a%7Cb%2Fc\n")
	expect(t, send(t, url, "GET /queues/%2F/a", header), 200, "GET /v1/queues/%2F/a\n")
	expect(t, send(t, url, "GET /admin/a%2Fb", header), 403, "insufficient_scope")
	for _, path := range []string{
		"/admin%2Fx", "/ADMIN%2Fx", "/admin%2F%2Fx", "/secret%2F", "/users/a%2Fb", "/a%2F..%2Fadmin/x", "/a/..%2Fb", "/a%2F.",
		"/%2Fa.example/admin/x", "/files%2F%2Fkey", "/files/a%2F%2Fkey", "/a%252Fb", "/files/%2F/key", "/files/%2f/key/",
	} {
		expect(t, send(t, url, "GET "+path, header), 400, "different ways")
	}
}

func TestOpenRoutes(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	url := s.gate(Config{
		Upstream: s.serve(echo),
		Rules:    []string{"/=-", "/docs/private/=admin", "/docs/export=admin"},
		Open:     []string{"/docs/", "POST /hook"},
	})
	expect(t, send(t, url, "GET /docs/a", "X-Auth-User: forged", "SCRIPT_NAME: forged"), 200, "GET /docs/a", "!X-Auth", "!forged")
	expect(t, send(t, url, "GET /docs/a", bearer(s.token(""))), 200, "!X-Auth")
	expect(t, send(t, url, "POST /hook", "Authorization: Basic theirs"), 200, "Basic theirs")
	for request, status := range map[string]int{
		"GET /hook": 401, "POST /hook/": 401, "GET /other": 401, "GET /docs/private/a": 401, "GET /docs/export": 401,
		"GET /docs/export/":   401,
		"GET /docs/Private/a": 403, "GET /docs/private": 403, "GET /Docs/a": 403,
		"GET /docs/../other": 400, "GET /docs/..;/other": 400, "GET /docs/private%2Fa": 400,
	} {
		if r := send(t, url, request); r.Status != status {
			t.Errorf("%s: got %d, want %d", request, r.Status, status)
		}
	}
}

func TestOpenRoutesKeepTheServersTimeouts(t *testing.T) {
	t.Parallel()
	s, mux := newSite(t), http.NewServeMux()
	mux.Handle("/upload", echo)
	mux.HandleFunc("/events", events)
	mux.HandleFunc("/socket", socket)
	mux.HandleFunc("/silent", func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	web := httptest.NewUnstartedServer(s.ready(Config{Upstream: s.serve(mux), Open: []string{"/"}}))
	web.Config.ReadTimeout, web.Config.WriteTimeout = time.Second/2, 3*time.Second
	web.Start()
	defer web.Close()
	_, upload := open(t, web.URL, "POST /upload", "Content-Length: 4")
	_, stream := open(t, web.URL, "GET /events")
	_, tunnel := open(t, web.URL, "GET /socket", "Connection: Upgrade", "Upgrade: websocket")
	_, silent := open(t, web.URL, "GET /silent", "Connection: close")
	expect(t, read(upload), 408)
	for _, in := range []io.Reader{stream, tunnel, silent} {
		ends(t, in)
	}
}

func TestNotReadyWhileTheAPIIsDown(t *testing.T) {
	t.Parallel()
	s, api := newSite(t), httptest.NewServer(echo)
	defer api.Close()
	url := s.gate(Config{Upstream: api.URL, Rules: []string{"/=-"}})
	expect(t, send(t, url, "GET /readyz"), 200)
	api.Close()
	testbed.Eventually(t, "the gate is not ready", func() bool { return send(t, url, "GET /readyz").Status == 503 })
	expect(t, send(t, url, "GET /readyz"), 503, "the API accepts no connections", "!127.0.0.1")
	expect(t, send(t, url, "GET /healthz"), 200)
}

func TestTheGateClosesIdleConnections(t *testing.T) {
	t.Parallel()
	if gunicorns := 2 * time.Second; idleLimit >= gunicorns {
		t.Errorf("the idle limit is %v", idleLimit)
	}
	s, api, closed := newSite(t), httptest.NewUnstartedServer(echo), make(chan bool, 1)
	api.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateClosed {
			closed <- true
		}
	}
	api.Start()
	defer api.Close()
	expect(t, send(t, s.gate(Config{Upstream: api.URL, Open: []string{"/"}}), "GET /"), 200)
	select {
	case <-closed:
	case <-time.After(30 * time.Second):
		t.Error("the connection stayed open")
	}
}

func TestAResponseOfKnownLengthIsPassedOnAsItComes(t *testing.T) {
	t.Parallel()
	s, proceed := newSite(t), make(chan bool, 2)
	defer close(proceed)
	url := s.gate(Config{Rules: []string{"/=-"}, Upstream: s.serve(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Length", "8")
		for _, part := range []string{"one\n", "two\n"} {
			_ = http.NewResponseController(w).Flush()
			<-proceed
			fmt.Fprint(w, part)
		}
	}))})
	_, in := open(t, url, "GET /", bearer(s.token("")))
	res, err := http.ReadResponse(in, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer res.Body.Close()
	for _, want := range []string{"one\n", "two\n"} {
		proceed <- true
		got := make([]byte, len(want))
		if _, err := io.ReadFull(res.Body, got); err != nil || string(got) != want {
			t.Fatalf("got %q, %v", got, err)
		}
	}
}

func TestNoContentTypeIsGuessed(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	url := s.gate(Config{Open: []string{"/"}, Upstream: s.serve(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header()["Content-Type"] = nil
		fmt.Fprint(w, "<html>a user's upload")
	}))})
	expect(t, send(t, url, "GET /"), 200, "<html>", "!Content-Type")
}
