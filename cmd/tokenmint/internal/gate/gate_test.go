package gate

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/api/verify"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
	"github.com/tokenmint/tokenmint/issuer/token"
)

func TestAskedByAGateway(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	url, raw := s.gate(Config{}), s.token("read https://x.example/a")
	for request, status := range map[string]int{
		"GET /require/read": 200, "DELETE /require/-": 200, "GET /require/read,https:%2F%2Fx.example%2Fa?x=/y": 200,
		"POST /require/read/a/b": 200, "GET /require/read,write": 403, "GET /require/read%2Cwrite": 403,
		"GET /require/write/../read": 403, "GET /require/write/../-": 403, "GET /require/write?/require/-": 403,
		"GET /require/write/../../healthz": 403, "GET /require/": 403, "GET /require//read": 403, "GET /require/read,": 403,
		"GET /require/-,write": 403, "GET /require": 403, "GET /read": 403, "GET /": 403,
	} {
		if r := send(t, url, request, bearer(raw)); r.Status != status {
			t.Errorf("%s: %v", request, r)
		}
	}
	const metadata = `resource_metadata="` + audience + wellKnown + `"`
	expect(t, send(t, url, "GET /require/read"), 401, `Bearer scope="read", `+metadata, "Allow-Origin: *", "!X-Auth")
	expect(t, send(t, url, "GET /require/write", bearer(raw)), 403, "insufficient_scope", `scope="write", `+metadata)
	expect(t, send(t, url, "GET /require/read", bearer(raw), bearer(raw)), 401, "invalid_request")
	expect(t, send(t, url, "OPTIONS /require/read", "Origin: https://a.example", "Access-Control-Request-Method: GET"), 401)
	expect(t, send(t, url, "GET /require/read", bearer(raw)), 200,
		"X-Auth-Subject: s1\r", "X-Auth-User: alice\r", "X-Auth-App: a1\r", "X-Auth-Scope: read https://x.example/a\r")
	for user, want := range map[string]string{"": "", "李 100%\r\n ": "%E6%9D%8E 100%25%0D%0A%20"} {
		expect(t, send(t, url, "GET /require/-", bearer(s.token("", func(c *token.Claims) { c.User = user }))), 200,
			"X-Auth-User: "+want+"\r")
	}
	s.revoke(raw)
	testbed.Eventually(t, "the token is refused", func() bool { return send(t, url, "GET /require/-", bearer(raw)).Status == 401 })
}

func TestAGatewayMayLeaveTheBodyOut(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	// This server has no time limit that would end a wait for the body.
	web := httptest.NewServer(s.ready(Config{}))
	defer web.Close()
	expect(t, send(t, web.URL, "POST /require/-", bearer(s.token("")), "Content-Length: 5"), 200)
}

func TestAGatewayNamesTheRequestForDPoP(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	url := s.gate(Config{})
	ask := func(request string, more ...string) *apitest.Reply {
		return send(t, url, request, append(s.bound("read", "PUT", audience+"/a"), more...)...)
	}
	const method, uri = "X-Forwarded-Method: PUT", "X-Forwarded-Uri: /a?b"
	expect(t, ask("GET /require/read?b", method, uri), 200)
	expect(t, ask("GET /require/read", "X-Forwarded-Method: GET", uri), 401, "htm")
	expect(t, ask("GET /require/read", method, "X-Forwarded-Uri: /b"), 401, "htu")
	expect(t, ask("PUT /require/read"), 403, "X-Forwarded-Uri")
	expect(t, ask("PUT /require/read/a?b"), 200)
	expect(t, ask("PUT /require/read/b"), 401, "htu")
	expect(t, ask("PUT /require/read/b", method, uri), 403) // With Envoy, the headers would be the client's.
}

func TestMetadataInBothModes(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	mcp := verify.Config{Audience: audience + "/mcp"}
	asked, proxy := s.gate(Config{Verify: mcp}), s.gate(Config{Verify: mcp, Upstream: s.serve(echo), Rules: []string{"/=b,a", "/mcp=a"}})
	for _, path := range []string{wellKnown, wellKnown + "/mcp"} {
		expect(t, send(t, asked, "GET "+path), 200, `"resource":"https://api.example/mcp"`, s.web.URL, "!scopes_supported")
		expect(t, send(t, proxy, "GET "+path), 200, `"scopes_supported":["a","b"]`)
	}
}

func TestIssuerDown(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	lenient, strict, raw := s.gate(Config{}), s.gate(Config{Verify: verify.Config{MaxListAge: time.Minute}}), s.token("read")
	s.web.Config.Close()
	s.ahead.Store(int64(5 * time.Minute))
	expect(t, send(t, lenient, "GET /require/read", bearer(raw)), 200)
	expect(t, send(t, lenient, "GET /readyz"), 200)
	testbed.Eventually(t, "the list is too old", func() bool { return send(t, strict, "GET /readyz").Status == 503 })
	expect(t, send(t, strict, "GET /require/read", bearer(raw)), 503, "Retry-After: 1")
	expect(t, send(t, strict, "GET /healthz"), 200)
}

func TestShutdownFinishesRequestsAndEndsStreams(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	arrived, release := make(chan bool, 3), make(chan bool)
	upstream := s.serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if arrived <- true; r.URL.Path == "/events" {
			events(w, r)
			return
		}
		if r.URL.Path == "/download" {
			_ = http.NewResponseController(w).Flush()
		}
		select {
		case <-release:
		case <-r.Context().Done():
		}
		fmt.Fprint(w, "finished")
	}))
	at := Listeners{Address: testbed.FreeAddress(t), MetricsAddress: testbed.FreeAddress(t)}
	ctx, stop := context.WithCancel(t.Context())
	ended := make(chan error)
	go func() { ended <- Run(ctx, s.config(Config{Upstream: upstream, Rules: []string{"/=-"}}), at) }()
	private := func(path string) *apitest.Reply { return apitest.Do("GET", "http://"+at.MetricsAddress+path, "") }
	testbed.Eventually(t, "the gate is ready", func() bool { return private("/readyz").Status == 200 })
	expect(t, send(t, at.Address, "OPTIONS *"), 400)
	_, slow := open(t, at.Address, "GET /slow", bearer(s.token("")))
	_, stream := open(t, at.Address, "GET /events", bearer(s.token("")))
	_, download := open(t, at.Address, "GET /download", bearer(s.token("")))
	_, _, _ = <-arrived, <-arrived, <-arrived

	stop()
	ends(t, stream)
	time.Sleep(2 * recheckEvery) // in which a fault would cut the download too
	expect(t, private("/readyz"), 503, "shutting down")
	expect(t, private("/metrics"), 200, `gate_requests_total{status="400"} 1`, "gate_requests_cut_total 1", "list_age_seconds ", "!+Inf\n")
	close(release)
	expect(t, read(slow), 200, "finished")
	expect(t, read(download), 200, "finished")
	if err := <-ended; err != nil {
		t.Error(err)
	}
}

// BenchmarkCheck sends the same request over loopback to a gate and to an empty
// handler in turn, and reports the medians. The client only writes bytes and
// reads lines, so that it adds little to either.
func BenchmarkCheck(b *testing.B) {
	s := newSite(b)
	header := bearer(s.token("articles:read profile"))
	request := []byte("GET /require/articles:read HTTP/1.1\r\nHost: api.example\r\n" + header + "\r\n\r\n")
	var conns [2]*bufio.ReadWriter
	for i, url := range []string{s.serve(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})), s.gate(Config{})} {
		conn, in := open(b, url, "GET /require/articles:read", header)
		_ = conn.SetDeadline(time.Time{})
		expect(b, read(in), 200)
		conns[i] = bufio.NewReadWriter(in, bufio.NewWriter(conn))
	}
	var times [2][]time.Duration
	for b.Loop() {
		for i, conn := range conns {
			began := time.Now()
			_, _ = conn.Write(request)
			if err := conn.Flush(); err != nil || !strings.Contains(string(value(conn.ReadSlice('\n'))), " 200 ") {
				b.Fatal("no 200", err)
			}
			for line := []byte(nil); len(line) != len("\r\n"); {
				line = value(conn.ReadSlice('\n'))
			}
			times[i] = append(times[i], time.Since(began))
		}
	}
	median := func(all []time.Duration) float64 { slices.Sort(all); return all[len(all)/2].Seconds() * 1e6 }
	b.ReportMetric(median(times[0]), "empty-µs")
	b.ReportMetric(median(times[1])/median(times[0]), "gate/empty")
	b.ReportMetric(0, "ns/op")
}

// ends fails unless the other side closes the connection.
func ends(t *testing.T, in io.Reader) {
	t.Helper()
	if _, err := io.Copy(io.Discard, in); err != nil && !strings.Contains(err.Error(), "reset") {
		t.Errorf("the connection stayed open: %v", err)
	}
}
