package gate

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"maps"
	"net/http"
	"net/http/httputil"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tokenmint/tokenmint/api/verify"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/httpserver"
)

const (
	// flushDelay is the longest that part of a response of known length waits for the rest, so that a short response
	// leaves in one write. ReverseProxy flushes events and responses of unknown length at once.
	flushDelay = 10 * time.Millisecond

	// statusClientLeft is nginx's code for a client that did not wait. It keeps those out of the server errors.
	statusClientLeft = 499
)

// proxy passes to the API the requests that its rules allow.
type proxy struct {
	verifier  *verify.Verifier
	metrics   *metrics
	rules     *rules
	upstream  *upstream
	addresses *addresses
	reverse   *httputil.ReverseProxy
	trusted   []netip.Prefix
	keepHost  bool

	drainingSince atomic.Pointer[time.Time] // nil until the listener is closed
}

func newProxy(c Config, verifier *verify.Verifier, metrics *metrics) (*proxy, error) {
	upstream, err := newUpstream(c)
	if err != nil {
		return nil, err
	}
	trusted, err := httpserver.ParseProxies(c.TrustedProxies)
	if err != nil {
		return nil, fmt.Errorf("--trusted-proxies: %w", err)
	}
	rules, err := parseRules(c.Rules, c.Open)
	if err != nil {
		return nil, err
	}
	p := &proxy{
		verifier:  verifier,
		metrics:   metrics,
		rules:     rules,
		upstream:  upstream,
		addresses: newAddresses(upstream.url, c.Verify),
		trusted:   trusted,
		keepHost:  c.KeepHost,
	}
	p.reverse = &httputil.ReverseProxy{
		Rewrite:        p.rewriteRequest,
		ModifyResponse: p.rewriteResponse,
		ErrorHandler:   p.fail,
		Transport:      upstream,
		FlushInterval:  flushDelay,
		BufferPool:     &bufferPool{},
		ErrorLog:       log.New(io.Discard, "", 0), // It would log each stream that the gate cuts.
	}
	return p, nil
}

func (p *proxy) serve(w *reply, r *http.Request) {
	// net/http checks this for HTTP/1 only. An API that joins host and path into a URL would find another path in it.
	if strings.ContainsAny(r.Host, `/\?#@ `) {
		http.Error(w, "the request's host is malformed", http.StatusBadRequest)
		return
	}
	x := &exchange{proxy: p, reply: w, path: escapedPath(r.URL), isPreflight: isPreflight(r)}
	method := r.Method
	if x.isPreflight {
		method = r.Header.Get("Access-Control-Request-Method")
	}
	route, err := p.rules.match(method, x.path)
	switch {
	case errors.Is(err, errAmbiguousPath):
		http.Error(w, err.Error(), http.StatusBadRequest)
	case err != nil:
		http.Error(w, err.Error(), http.StatusForbidden)
	case x.isPreflight || route.isOpen():
		x.ServeHTTP(w, r)
	default:
		p.verifier.Require(route.scopes()...)(x).ServeHTTP(w, r)
	}
}

// escapedPath is like [url.URL.EscapedPath], which decodes the encoded slashes if the client left a character such as | unencoded.
func escapedPath(u *url.URL) string {
	if !hasEncodedSlash(u.RawPath) || u.EscapedPath() == u.RawPath {
		return u.EscapedPath()
	}
	segments := strings.Split(u.RawPath, "/")
	for i, segment := range segments {
		text, _ := url.PathUnescape(segment) // The server has decoded the whole path without error.
		segments[i] = url.PathEscape(text)
	}
	return strings.Join(segments, "/")
}

// isPreflight reports whether a request is a CORS preflight, and nothing more.
func isPreflight(r *http.Request) bool {
	if r.Method != http.MethodOptions || r.Header.Get("Origin") == "" || r.Header.Get("Access-Control-Request-Method") == "" {
		return false
	}
	return r.ContentLength == 0 && r.Header["Upgrade"] == nil && r.Header["Authorization"] == nil
}

// rewriteRequest makes the request for the API out of the client's.
func (p *proxy) rewriteRequest(r *httputil.ProxyRequest) {
	x := exchangeOf(r.In)
	r.Out.URL.RawPath = x.path
	r.Out.URL.RawQuery = r.In.URL.RawQuery // No rule reads the query, so it need not be cleaned.
	r.SetURL(p.upstream.url)
	if p.keepHost {
		r.Out.Host = r.In.Host
	}

	p.setForwardingHeaders(r)
	r.Out.Trailer = nil // Some servers merge trailers into the headers.
	if !strings.EqualFold(r.Out.Header.Get("Upgrade"), "websocket") {
		// Any other upgrade, such as to h2c, would be a tunnel past the rules.
		r.Out.Header.Del("Upgrade")
		r.Out.Header.Del("Connection")
	}
	if x.claims != nil {
		setIdentity(r.Out.Header, x.claims)
	}

	if r.Out.Body != nil {
		x.upload.ReadCloser = r.Out.Body
		if r.In.ProtoMajor == 2 {
			// ReverseProxy's wrapper ignores Close, by which the transport stops waiting for the client once the API has ended a call.
			x.upload.ReadCloser = r.In.Body
		}
		r.Out.Body = &x.upload
	}
}

// setForwardingHeaders replaces what the client says about itself with what the gate or a trusted proxy saw.
// ReverseProxy has removed Forwarded even from a trusted proxy, which is right, because most pass on their clients' unread.
func (p *proxy) setForwardingHeaders(r *httputil.ProxyRequest) {
	trusted := p.isTrusted(r.In.RemoteAddr)
	removeMisleading(r.Out.Header, trusted)
	if !trusted {
		r.SetXForwarded()
		return
	}
	r.Out.Header["X-Forwarded-For"] = r.In.Header["X-Forwarded-For"] // SetXForwarded appends the proxy's address.
	r.SetXForwarded()
	for _, name := range []string{"X-Forwarded-Host", "X-Forwarded-Proto"} {
		if values := r.In.Header[name]; values != nil {
			r.Out.Header[name] = values
		}
	}
}

func (p *proxy) isTrusted(remoteAddr string) bool {
	peer, _ := netip.ParseAddrPort(remoteAddr)
	return slices.ContainsFunc(p.trusted, func(prefix netip.Prefix) bool { return prefix.Contains(peer.Addr().Unmap()) })
}

// rewriteResponse makes the response for the client out of the API's.
func (p *proxy) rewriteResponse(res *http.Response) error {
	x := exchangeOf(res.Request)
	x.reply.fromAPI = true
	x.reply.status = res.StatusCode // ReverseProxy writes a 101 straight to the connection.
	if x.isPreflight {
		keepOnlyCORS(res)
		return nil
	}
	x.noteResponse(res)
	sent := res.Request.Header
	p.addresses.rewriteHeaders(res.Header, url.URL{Scheme: sent.Get("X-Forwarded-Proto"), Host: sent.Get("X-Forwarded-Host")})
	if res.Header["Content-Type"] == nil {
		x.reply.Header()["Content-Type"] = nil // This keeps net/http from guessing one.
	}
	if len(res.Trailer) > 0 {
		res.Header.Del("Content-Length") // HTTP/1.1 has trailers only after chunks.
	}
	if res.Request.ProtoMajor == 1 && x.upload.isUnfinished() {
		// To reuse the connection, net/http would throw the rest of the upload away.
		res.Header.Add("Connection", "close")
	}
	if res.ProtoMajor == 2 && res.StatusCode == http.StatusOK && isGRPC(res.Header) {
		res.Body = &grpcBody{ReadCloser: res.Body, response: res}
	}
	return nil
}

// keepOnlyCORS leaves only what a browser reads of the response to a preflight. An API
// that ignores the method would give its data away, in the body or in a redirect.
func keepOnlyCORS(res *http.Response) {
	res.Body.Close()
	res.Body = http.NoBody
	res.ContentLength = 0
	res.Trailer = nil
	maps.DeleteFunc(res.Header, func(name string, _ []string) bool {
		return !strings.HasPrefix(name, "Access-Control-") && name != "Vary" && name != "Allow"
	})
}

// fail answers a request that ended before the API's response began.
func (p *proxy) fail(w http.ResponseWriter, r *http.Request, err error) {
	x := exchangeOf(r)
	x.reply.fromAPI = false
	cause := context.Cause(r.Context())
	switch {
	case errors.Is(cause, verify.ErrInvalid):
		w.Header().Set("WWW-Authenticate", `Bearer error="invalid_token"`)
		http.Error(w, cause.Error(), http.StatusUnauthorized)
	case errors.Is(cause, verify.ErrUnavailable):
		http.Error(w, verify.ErrUnavailable.Error(), http.StatusServiceUnavailable)
	case errors.Is(cause, errTimeLimit):
		http.Error(w, cause.Error(), http.StatusGatewayTimeout)
	case x.upload.timedOut.Load():
		http.Error(w, "the request's body took too long to arrive", http.StatusRequestTimeout)
	case cause != nil:
		w.WriteHeader(statusClientLeft)
	default:
		p.upstream.logFailure(err)
		http.Error(w, "the API did not answer", http.StatusBadGateway)
	}
}

// bufferPool spares each response the 32 KB that its copy would allocate.
type bufferPool struct{ pool sync.Pool }

type buffer = [32 << 10]byte

func (p *bufferPool) Get() []byte {
	b, ok := p.pool.Get().(*buffer)
	if !ok {
		b = new(buffer)
	}
	return b[:]
}

func (p *bufferPool) Put(b []byte) { p.pool.Put((*buffer)(b)) }
