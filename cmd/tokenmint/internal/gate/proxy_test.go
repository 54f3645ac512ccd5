package gate

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

// echo is an API that answers any method with the request that it got.
var echo = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	w.Header().Set("Access-Control-Saw-User", fmt.Sprint(r.Header["X-Auth-User"]))
	w.Header().Set("Location", "/private")
	fmt.Fprintf(w, "%s %s\n%s\n", r.Method, r.RequestURI, body)
	_, _ = r.Header.Write(w), r.Trailer.Write(w)
})

func events(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/event-stream")
	fmt.Fprint(w, "data: hello\n\n")
	_ = http.NewResponseController(w).Flush()
	<-r.Context().Done()
}

// socket accepts an upgrade to a WebSocket, and sends back what it gets.
func socket(w http.ResponseWriter, _ *http.Request) {
	conn, in, _ := http.NewResponseController(w).Hijack()
	defer conn.Close()
	fmt.Fprint(conn, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n")
	_, _ = io.Copy(conn, in)
}

func TestProxy(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	url := s.gate(Config{Upstream: s.serve(echo) + "/v1", Rules: []string{"GET /a/=read", "POST /a/=write", "GET /healthz=read"}})
	reader, writer := bearer(s.token("read")), bearer(s.token("write"))
	expect(t, send(t, url, "GET /a/b%20c?d;e=%zz", reader), 200, "GET /v1/a/b%20c?d;e=%zz\n", "X-Auth-User: alice\r",
		"X-Auth-Scope: read\r", reader, "!Allow-Origin")
	expect(t, send(t, url, "GET /a/"), 401, `scope="read"`, "Allow-Origin: *")
	expect(t, send(t, url, "POST /a/", reader), 403, `scope="write"`)
	expect(t, send(t, url, "GET /b", reader), 403, "no rule")
	expect(t, send(t, url, "GET /require/-", reader), 403, "no rule")
	expect(t, send(t, url, "GET /a/%2e%2e/b", reader), 400, "dot segments")
	expect(t, send(t, url, "GET /healthz"), 401)
	expect(t, send(t, url, "GET /readyz"), 200, "ok")

	expect(t, send(t, url, "GET /a/", reader, "X-Auth-User: forged", "x_auth_user: forged", "X.AUTH-app: forged", "X-Auth-Token: theirs",
		"X-HTTP-Method-Override: forged", "X_Original_URL: forged", "X-Forwarded-For: forged", "X_Forwarded_Host: forged",
		"Connection: Upgrade, X-Auth-User", "Upgrade: h2c"), 200, "!forged", "!h2c", "theirs", "X-Auth-User: alice\r",
		"X-Forwarded-For: 127.0.0.1\r")
	conn, in := open(t, url, "POST /a/", writer, "Transfer-Encoding: chunked", "Trailer: X-Auth-User")
	fmt.Fprint(conn, "4\r\nbody\r\n0\r\nX-Auth-User: forged\r\n\r\n")
	expect(t, read(in), 200, "\nbody\n", "!forged")

	bound := s.bound("read", "GET", audience+"/a/b")
	expect(t, send(t, url, "GET /a/b", strings.Replace(bound[0], "DPoP", "Bearer", 1), bound[1]), 401, "bound")
	expect(t, send(t, url, "GET /a/b", bound...), 200, "X-Auth-User: alice")
	expect(t, send(t, url, "GET /a/b", bound...), 401, "jti")

	preflight := []string{"Origin: https://app.example", "Access-Control-Request-Method: POST", "X-Auth-User: forged"}
	expect(t, send(t, url, "OPTIONS /a/", preflight...), 200, "Saw-User: []", "!/private", "!OPTIONS /v1")
	expect(t, send(t, url, "OPTIONS /b", preflight...), 403)
	expect(t, send(t, url, "OPTIONS /a/", preflight[0]), 403)
	expect(t, send(t, url, "OPTIONS /a/", append(preflight, "Connection: Upgrade", "Upgrade: websocket")...), 403)
	expect(t, send(t, url, "GET /a/", preflight...), 401)
}

func TestProxyBetweenOthers(t *testing.T) {
	t.Parallel()
	s, upstream := newSite(t), httptest.NewTLSServer(echo)
	defer upstream.Close()
	url, header := s.gate(Config{
		Upstream: upstream.URL, UpstreamTLS: upstream.Client().Transport.(*http.Transport).TLSClientConfig,
		Rules: []string{"/=-"}, TrustedProxies: []string{"10.0.0.0/8", "127.0.0.1"},
	}), bearer(s.token(""))
	expect(t, send(t, url, "GET /", header, "X-Forwarded-For: 192.0.2.1", "X-Forwarded-Proto: https"), 200,
		"For: 192.0.2.1, 127.0.0.1\r", "Proto: https")
	expect(t, send(t, url, "GET /", header), 200, "For: 127.0.0.1\r", "Proto: http\r")
	upstream.Close()
	expect(t, send(t, url, "GET /", header), 502)
}

func TestOpenRequestsEndWithTheirToken(t *testing.T) {
	t.Parallel()
	s, mux, waiting, release := newSite(t), http.NewServeMux(), make(chan bool), make(chan bool)
	mux.HandleFunc("/events", events)
	mux.HandleFunc("/slow", func(_ http.ResponseWriter, r *http.Request) {
		waiting <- true
		select {
		case <-release:
		case <-r.Context().Done():
		}
	})
	mux.HandleFunc("/socket", socket)
	url := s.gate(Config{Upstream: s.serve(mux), Rules: []string{"/=-"}})
	until := func(in *bufio.Reader, text string) {
		for line := ""; !strings.HasPrefix(line, text); {
			line = value(in.ReadString('\n'))
		}
	}
	type opened struct {
		stream, socket, slow *bufio.Reader
		ping                 func()
	}
	openAll := func(raw string) (o opened) {
		conn, socket := open(t, url, "GET /socket", bearer(raw), "Connection: Upgrade", "Upgrade: websocket")
		until(socket, "HTTP/1.1 101")
		o.socket, o.ping = socket, func() { fmt.Fprintln(conn, "ping"); until(socket, "ping") }
		o.ping()
		_, o.stream = open(t, url, "GET /events", bearer(raw))
		until(o.stream, "data: hello")
		_, o.slow = open(t, url, "GET /slow", bearer(raw))
		<-waiting
		return o
	}
	raw := s.token("")
	revoked, expiring := openAll(raw), openAll(s.token(""))
	s.revoke(raw)
	ends(t, revoked.stream)
	ends(t, revoked.socket)
	expect(t, read(revoked.slow), 401, "revoked")

	expiring.ping()
	s.ahead.Store(int64(11 * time.Minute))
	ends(t, expiring.stream)
	ends(t, expiring.socket)
	time.Sleep(2 * recheckEvery) // in which a fault would cut the slow one too
	close(release)
	expect(t, read(expiring.slow), 200)
}

func TestAnAnswerMayBeginDuringTheUpload(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	url := s.gate(Config{Rules: []string{"/=-"}, Upstream: s.serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		conn := http.NewResponseController(w)
		_, _ = conn.EnableFullDuplex(), conn.Flush()
		_, _ = io.Copy(w, r.Body)
	}))})
	conn, in := open(t, url, "POST /", bearer(s.token("")), "Transfer-Encoding: chunked")
	fmt.Fprint(conn, "6\r\nearly \r\n")
	res, err := http.ReadResponse(in, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer res.Body.Close()
	fmt.Fprint(conn, "4\r\nlate\r\n0\r\n\r\n")
	if got := string(value(io.ReadAll(res.Body))); got != "early late" {
		t.Errorf("the API got %q", got)
	}
}

func TestStreamsOutlastTheServersTimeouts(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	const limit = time.Second
	web := httptest.NewUnstartedServer(s.ready(Config{Upstream: s.serve(echo), Rules: []string{"/=-"}}))
	web.Config.ReadTimeout, web.Config.WriteTimeout = limit, limit
	web.Start()
	defer web.Close()
	conn, in := open(t, web.URL, "POST /", bearer(s.token("")), "Content-Length: 4")
	time.Sleep(limit + limit/2)
	fmt.Fprint(conn, "late")
	expect(t, read(in), 200, "\nlate\n")
}
