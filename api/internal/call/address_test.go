package call

import (
	"net/http"
	"net/netip"
	"testing"
)

func TestClientAddress(t *testing.T) {
	rt := &Router{opt: Options{TrustedProxies: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}}}
	for _, c := range []struct{ peer, forwarded, want string }{
		{"192.0.2.1:80", "", "192.0.2.1"},
		{"192.0.2.1:80", "192.0.2.2", "192.0.2.1"},
		{"[fe80::1%eth0]:80", "", "fe80::1"},
		{"@", "192.0.2.2", "invalid IP"},
		{"10.0.0.1:80", "", "10.0.0.1"},
		{"10.0.0.1:80", "unknown", "10.0.0.1"},
		{"[::ffff:10.0.0.1]:80", "192.0.2.2:443", "192.0.2.2"},
		{"10.0.0.1:80", "192.0.2.3, 192.0.2.2, 10.0.0.2", "192.0.2.2"},
		{"10.0.0.1:80", "10.0.0.3,10.0.0.2", "10.0.0.3"},
		{"10.0.0.1:80", "192.0.2.2,,10.0.0.2", "10.0.0.2"},
		{"10.0.0.1:80", ",10.0.0.2", "10.0.0.2"},
		{"10.0.0.1:80", "192.0.2.2,", "10.0.0.1"},
		{"10.0.0.1:80", "2001:db8::1:80", "2001:db8::1:80"},
		{"10.0.0.1:80", "[2001:db8::1]:80", "2001:db8::1"},
	} {
		r := &http.Request{RemoteAddr: c.peer, Header: http.Header{"X-Forwarded-For": {c.forwarded}}}
		if got := rt.clientAddress(r).String(); got != c.want {
			t.Errorf("from %s for %q: %s, want %s", c.peer, c.forwarded, got, c.want)
		}
	}
}
