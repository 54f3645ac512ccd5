// Package fetch gets small JSON documents from URLs that anybody can choose. It
// never connects to a private address, and bounds the time and memory that a URL can cost.
package fetch

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"syscall"
	"time"
)

const (
	timeout = 5 * time.Second
	maxBody = 32 << 10

	// A copy is fresh for as long as its Cache-Control says, within these bounds.
	minFresh = 5 * time.Second
	maxFresh = time.Hour

	// usualFresh applies if there is no max-age.
	usualFresh = 5 * time.Minute
)

var errGuard = errors.New("the address is not public")

// Client makes requests to public addresses only. It is safe for concurrent use.
type Client struct {
	loopback  bool // whether this machine is allowed too
	timeout   time.Duration
	dialer    net.Dialer
	transport http.Transport
}

// NewClient returns a client that reaches public addresses, and with loopback this
// machine too. If roots is nil, it trusts the system's certificate authorities.
func NewClient(loopback bool, roots *x509.CertPool) *Client {
	c := &Client{loopback: loopback, timeout: timeout}
	c.dialer = net.Dialer{Timeout: timeout, Control: c.guard}
	// The transport has no Proxy, because the guard would then see only the proxy's address.
	c.transport = http.Transport{
		DialContext:            c.dialer.DialContext,
		TLSClientConfig:        &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12},
		TLSHandshakeTimeout:    timeout,
		MaxResponseHeaderBytes: maxBody,
		DisableKeepAlives:      true,
		DisableCompression:     true,
	}
	return c
}

// guard checks each address just before the socket connects to it, so
// that DNS cannot give another between the check and the connection.
func (c *Client) guard(_, address string, _ syscall.RawConn) error {
	if to, err := netip.ParseAddrPort(address); err != nil || !allowed(to.Addr(), c.loopback) {
		return errGuard
	}
	return nil
}

// get returns a body and how long it is fresh. Whoever chose the URL may read the
// error, so that says nothing of what our DNS knows or of the body that the host sent.
func (c *Client) get(uri string) ([]byte, time.Duration, error) {
	ctx, cancel := context.WithTimeout(context.Background(), c.timeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, uri, nil)
	if err != nil || !c.mayRequest(req.URL) {
		return nil, 0, errors.New("its URL is not https")
	}
	req.Header = http.Header{"Accept": {"application/json, */*;q=0.1"}, "User-Agent": {"Tokenmint"}}
	resp, err := c.transport.RoundTrip(req) // Unlike http.Client, it follows no redirect.
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		return nil, 0, errors.New("its host's certificate is not trusted")
	}
	if err != nil {
		return nil, 0, fmt.Errorf("its host did not answer at a public address within %v", c.timeout)
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return nil, 0, fmt.Errorf("its host answered %d, and only 200 counts: no redirect is followed", resp.StatusCode)
	}
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxBody+1))
	switch {
	case len(body) > maxBody:
		return nil, 0, fmt.Errorf("it is larger than %d KiB", maxBody>>10)
	case err != nil || ctx.Err() != nil: // A host may end the body cleanly when we hang up.
		return nil, 0, fmt.Errorf("it did not arrive whole within %v", c.timeout)
	}
	return body, freshness(resp.Header), nil
}

// mayRequest reports whether a URL has no credentials, and is https or else on this machine, if that is allowed.
func (c *Client) mayRequest(u *url.URL) bool {
	if u.User != nil {
		return false
	}
	return u.Scheme == "https" || (c.loopback && IsLoopback(u.Hostname()))
}

// freshness returns how long a response stays fresh, by its Cache-Control and Age (RFC 9111 §4.2).
func freshness(h http.Header) time.Duration {
	fresh := usualFresh
	directives := strings.ToLower(strings.Join(h["Cache-Control"], ","))
	for directive := range strings.SplitSeq(directives, ",") {
		name, value, _ := strings.Cut(strings.TrimSpace(directive), "=")
		switch name {
		case "no-store", "no-cache":
			return minFresh
		case "max-age":
			fresh = parseSeconds(value) - parseSeconds(h.Get("Age"))
		}
	}
	return min(max(fresh, minFresh), maxFresh)
}

// parseSeconds returns 0 for a text that is no number, and 2^31-1 seconds for a larger number than that.
func parseSeconds(text string) time.Duration {
	n, _ := strconv.ParseUint(strings.Trim(text, `"`), 10, 31)
	return time.Duration(n) * time.Second
}
