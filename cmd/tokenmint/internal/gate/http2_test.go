package gate

import (
	"bytes"
	"crypto/tls"
	"encoding/binary"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

func grpcMessage(text string) []byte {
	return append(binary.BigEndian.AppendUint32([]byte{0}, uint32(len(text))), text...)
}

// grpcAPI sends back the messages that it gets. At /once it ends the call after one, and at /half it stops in the middle of the second.
var grpcAPI = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/grpc")
	w.Header().Set("Saw", fmt.Sprint(r.Proto, " ", r.Header.Get("X-Auth-User"), " ", r.Header.Get("Te")))
	if r.URL.Path == "/missing" {
		w.Header().Set("Grpc-Status", "12")
		return
	}
	for chunk := make([]byte, 32<<10); ; {
		_ = http.NewResponseController(w).Flush()
		n, err := r.Body.Read(chunk)
		_, _ = w.Write(chunk[:n])
		if r.URL.Path == "/half" {
			_, _ = w.Write(grpcMessage("never finished")[:8])
		}
		if err != nil || r.URL.Path == "/once" {
			break
		}
	}
	w.Header().Set(http.TrailerPrefix+"Grpc-Status", "0")
})

// serveHTTP2 returns the URL of a server with the gate's protocols, and what a client needs to trust it.
func serveHTTP2(t *testing.T, h http.Handler, withTLS bool) (string, *tls.Config) {
	web := httptest.NewUnstartedServer(nil)
	web.Config = newServer(h, discard)
	t.Cleanup(web.Close)
	if !withTLS {
		web.Start()
		return web.URL, nil
	}
	web.EnableHTTP2 = true
	web.StartTLS()
	return web.URL, web.Client().Transport.(*http.Transport).TLSClientConfig
}

func http2Client(t *testing.T, trust *tls.Config) *http.Client {
	transport := &http.Transport{Protocols: new(http.Protocols), TLSClientConfig: trust}
	transport.Protocols.SetHTTP2(true)
	transport.Protocols.SetUnencryptedHTTP2(true)
	t.Cleanup(transport.CloseIdleConnections)
	return &http.Client{Transport: transport, Timeout: 30 * time.Second}
}

type grpcCall struct {
	t        *testing.T
	sender   *io.PipeWriter
	response *http.Response
}

func startCall(t *testing.T, client *http.Client, url, raw string) *grpcCall {
	body, sender := io.Pipe()
	r := value(http.NewRequest("POST", url, body))
	r.Header = http.Header{"Content-Type": {"application/grpc+proto"}, "Te": {"trailers"}, "Authorization": {"Bearer " + raw}}
	res, err := client.Do(r)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { res.Body.Close() })
	return &grpcCall{t, sender, res}
}

func (c *grpcCall) echoes(text string) {
	c.t.Helper()
	sent := grpcMessage(text)
	go func() { _, _ = c.sender.Write(sent) }()
	got := make([]byte, len(sent))
	if _, err := io.ReadFull(c.response.Body, got); err != nil || !bytes.Equal(got, sent) {
		c.t.Fatalf("got %.40q, %v", got, err)
	}
}

func (c *grpcCall) endsWith(status string) {
	c.t.Helper()
	rest, err := io.ReadAll(c.response.Body)
	if err != nil || len(rest) > 0 || c.response.Trailer.Get("Grpc-Status") != status {
		c.t.Errorf("got %q, %v and the trailers %v, want the status %s", rest, err, c.response.Trailer, status)
	}
}

func TestGRPC(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ gateTLS, apiTLS bool }{{false, false}, {false, true}, {true, false}, {true, true}} {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) {
			t.Parallel()
			s := newSite(t)
			api, trustAPI := serveHTTP2(t, grpcAPI, c.apiTLS)
			g := s.ready(Config{Upstream: api, UpstreamTLS: trustAPI, Rules: []string{"POST /=-"}})
			url, trustGate := serveHTTP2(t, g, c.gateTLS)
			client, raw := http2Client(t, trustGate), s.token("")

			whole := startCall(t, client, url+"/chat", raw)
			if saw := whole.response.Header.Get("Saw"); saw != "HTTP/2.0 alice trailers" {
				t.Errorf("the API saw %q", saw)
			}
			whole.echoes("")
			whole.echoes(strings.Repeat("x", grpcHoldLimit+1))
			whole.sender.Close()
			whole.endsWith("0")

			once := startCall(t, client, url+"/once", raw) // The API ends this call while the client could still send.
			once.echoes("hello")
			once.endsWith("0")

			if res := startCall(t, client, url+"/missing", raw).response; res.Header.Get("Grpc-Status") != "12" || res.ContentLength != 0 {
				t.Errorf("a response of trailers only became %+v", res)
			}
			if res := startCall(t, client, url+"/chat", "bad").response; res.StatusCode != 401 {
				t.Errorf("a bad token got %d", res.StatusCode)
			}

			revoked, halfway := startCall(t, client, url+"/chat", raw), startCall(t, client, url+"/half", raw)
			other := startCall(t, client, url+"/chat", s.token(""))
			revoked.echoes("hello")
			halfway.echoes("hello")
			s.revoke(raw)
			revoked.endsWith("16")
			halfway.endsWith("16")
			other.echoes("on the same connection")

			g.proxy.drainingSince.Store(new(time.Now().Add(-time.Hour)))
			other.endsWith("14")
		})
	}
}

func TestProtocolToTheAPI(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	handler := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Trailer", "Checksum")
		fmt.Fprintf(w, "%s %s", r.Proto, value(io.ReadAll(r.Body)))
		w.Header().Set("Checksum", "7")
	})
	plain := s.serve(handler)
	secure, trust := serveHTTP2(t, handler, true)
	onlyHTTP1 := httptest.NewTLSServer(handler) // All of httptest's servers have the same certificate.
	defer onlyHTTP1.Close()
	for upstream, want := range map[string]string{
		plain: "HTTP/1.1", strings.Replace(plain, "http", "h2c", 1): "HTTP/2.0", secure: "HTTP/2.0", onlyHTTP1.URL: "HTTP/1.1",
	} {
		url := s.gate(Config{Upstream: upstream, UpstreamTLS: trust, Open: []string{"/"}})
		expect(t, send(t, url, "GET /readyz"), 200)
		for _, client := range []*http.Client{http2Client(t, nil), http.DefaultClient} {
			res, err := client.Post(url, "application/grpc-web", strings.NewReader("body"))
			if err != nil {
				t.Fatal(err)
			}
			got := string(value(io.ReadAll(res.Body)))
			res.Body.Close()
			if got != want+" body" || res.Trailer.Get("Checksum") != "7" {
				t.Errorf("%s to %s: got %q and %v", res.Proto, upstream, got, res.Trailer)
			}
		}
	}
}

func TestWebSocketsReachAnAPIThatOffersHTTP2(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	api, trust := serveHTTP2(t, http.HandlerFunc(socket), true)
	url := s.gate(Config{Upstream: api, UpstreamTLS: trust, Rules: []string{"/=-"}})
	expect(t, send(t, url, "GET /", bearer(s.token("")), "Connection: Upgrade", "Upgrade: WebSocket"), 101)

	url = s.gate(Config{Upstream: strings.Replace(s.serve(http.HandlerFunc(socket)), "http", "h2c", 1), Rules: []string{"/=-"}})
	expect(t, send(t, url, "GET /", bearer(s.token("")), "Connection: Upgrade", "Upgrade: websocket"), 101)
}

func TestAHostWithAPathIsRefused(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	g := s.ready(Config{Upstream: s.serve(echo), Open: []string{"/"}, KeepHost: true})
	w, r := httptest.NewRecorder(), httptest.NewRequest("GET", "/", nil)
	r.Host = "api.example/admin?" // Only HTTP/2 lets this in, and Go's client will not send it.
	g.ServeHTTP(w, r)
	if w.Code != 400 {
		t.Errorf("got %d", w.Code)
	}
}
