package call

import (
	"context"
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// requestKey is the context key for a [routedRequest].
type requestKey struct{}

// routedRequest is what it takes to work out a client's address. A context holds
// this and not the address, so that only a request with an audit event pays for it.
type routedRequest struct {
	router  *Router
	request *http.Request
}

// ClientAddress returns the address of the client whose request ctx belongs to.
func ClientAddress(ctx context.Context) (netip.Addr, bool) {
	routed, ok := ctx.Value(requestKey{}).(routedRequest)
	if !ok {
		return netip.Addr{}, false
	}
	return routed.router.clientAddress(routed.request), true
}

// Address returns the client's address.
func (c *Call) Address() netip.Addr { return c.router.clientAddress(c.Request()) }

// FromProxy reports whether the request was passed on by a trusted proxy.
func (c *Call) FromProxy() bool { return c.router.isProxy(parseAddress(c.Request().RemoteAddr)) }

// clientAddress reads X-Forwarded-For from the right, for as long as each hop
// is a trusted proxy. The client may have made up whatever lies further left.
func (rt *Router) clientAddress(r *http.Request) netip.Addr {
	address := parseAddress(r.RemoteAddr)
	hops := strings.Join(r.Header["X-Forwarded-For"], ",")
	for hops != "" && rt.isProxy(address) {
		comma := strings.LastIndexByte(hops, ',')
		next := parseAddress(strings.TrimSpace(hops[comma+1:]))
		if !next.IsValid() {
			break
		}
		address = next
		hops = hops[:max(comma, 0)]
	}
	return address
}

func (rt *Router) isProxy(address netip.Addr) bool {
	return slices.ContainsFunc(rt.opt.TrustedProxies, func(p netip.Prefix) bool { return p.Contains(address) })
}

// parseAddress reads an address with or without a port. It returns the invalid address for anything else.
func parseAddress(s string) netip.Addr {
	withPort, err := netip.ParseAddrPort(s)
	address := withPort.Addr()
	if err != nil {
		address, _ = netip.ParseAddr(s)
	}
	return address.Unmap().WithZone("")
}
