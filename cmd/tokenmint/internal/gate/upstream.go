package gate

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

const (
	connectTimeout = 10 * time.Second

	// idleLimit is below that of the usual servers, of which gunicorn's 2 seconds is the shortest. If the API closed
	// an idle connection first, a request could be on its way, and a POST cannot safely be sent again.
	idleLimit = time.Second

	// An HTTP/2 server says which requests it has seen when it closes a connection, so those may idle for longer.
	h2cIdleLimit = time.Minute

	probeTimeout = 2 * time.Second

	// probeReuse is how long the result of a probe is reused, since anyone can ask for /readyz.
	probeReuse = 250 * time.Millisecond
)

// upstream holds the connections to the API.
type upstream struct {
	url       *url.URL
	usual     *http.Transport
	grpc      *http.Transport
	websocket *http.Transport
	log       *slog.Logger
	sometimes rate.Sometimes

	probeMu   sync.Mutex
	probedAt  time.Time
	reachable bool
}

// newUpstream chooses the protocols. TLS negotiates one. Without TLS the gate cannot ask, so it speaks HTTP/1.1,
// except for gRPC calls, which need HTTP/2, and for an upstream whose scheme is h2c. A WebSocket always needs HTTP/1.1.
func newUpstream(c Config) (*upstream, error) {
	address, err := url.Parse(c.Upstream)
	if err != nil || !isUpstreamURL(address) {
		return nil, errors.New("--upstream must be a URL such as http://127.0.0.1:3000, with no user name or query; " +
			"its scheme is http, https, or h2c for HTTP/2 without TLS")
	}
	negotiated := newTransport(c, idleLimit)
	negotiated.Protocols.SetHTTP1(true)
	negotiated.Protocols.SetHTTP2(true)
	h2c := newTransport(c, h2cIdleLimit)
	h2c.Protocols.SetUnencryptedHTTP2(true)

	u := &upstream{
		url:       address,
		usual:     negotiated,
		grpc:      h2c,
		websocket: negotiated,
		log:       c.Log,
		sometimes: rate.Sometimes{Interval: time.Second},
	}
	switch address.Scheme {
	case "https":
		u.grpc = negotiated
	case "h2c":
		u.usual = h2c
		address.Scheme = "http"
	}
	return u, nil
}

func isUpstreamURL(u *url.URL) bool {
	knownScheme := u.Scheme == "http" || u.Scheme == "https" || u.Scheme == "h2c"
	return knownScheme && u.Hostname() != "" && u.User == nil && u.RawQuery == "" && u.Fragment == ""
}

func newTransport(c Config, idleLimit time.Duration) *http.Transport {
	return &http.Transport{
		Protocols:           new(http.Protocols),
		DialContext:         (&net.Dialer{Timeout: connectTimeout}).DialContext,
		TLSClientConfig:     c.UpstreamTLS.Clone(), // The transport adds its protocols to it.
		TLSHandshakeTimeout: connectTimeout,
		MaxIdleConnsPerHost: 256,
		IdleConnTimeout:     idleLimit,
		DisableCompression:  true,
	}
}

// RoundTrip sends a request to the API.
func (u *upstream) RoundTrip(r *http.Request) (*http.Response, error) {
	switch {
	case r.ProtoMajor == 2 && isGRPC(r.Header):
		return u.grpc.RoundTrip(r)
	case r.Header["Upgrade"] != nil:
		return u.websocket.RoundTrip(r)
	}
	return u.usual.RoundTrip(r)
}

// isReachable reports whether the API accepts a connection. It sends no request, since it knows no harmless one.
func (u *upstream) isReachable() bool {
	u.probeMu.Lock()
	defer u.probeMu.Unlock()
	if time.Since(u.probedAt) < probeReuse {
		return u.reachable
	}
	err := u.connect()
	if err != nil {
		u.logFailure(err)
	}
	u.reachable = err == nil
	u.probedAt = time.Now()
	return u.reachable
}

func (u *upstream) connect() error {
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	conn, err := u.usual.NewClientConn(ctx, u.url.Scheme, net.JoinHostPort(u.url.Hostname(), u.url.Port()))
	if err != nil {
		return err
	}
	_ = conn.Close()
	return nil
}

func (u *upstream) logFailure(err error) {
	u.sometimes.Do(func() { u.log.Error("the upstream did not answer", "error", err) })
}
