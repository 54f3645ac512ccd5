package call

import (
	"context"
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

type requestKey struct{}

// origin lets an audit event name its client without every request paying to
// work the address out.
type origin struct {
	router  *Router
	request *http.Request
}

// ClientAddress returns the address of the client whose request ctx belongs to.
func ClientAddress(ctx context.Context) (netip.Addr, bool) {
	o, ok := ctx.Value(requestKey{}).(origin)
	if !ok {
		return netip.Addr{}, false
	}
	return o.router.clientAddress(o.request), true
}

// Address returns the client's address.
func (c *Call) Address() netip.Addr { return c.router.clientAddress(c.Request()) }

// FromProxy reports whether the request was passed on by a listed proxy.
func (c *Call) FromProxy() bool { return c.router.isProxy(parseAddress(c.Request().RemoteAddr)) }

// clientAddress reads X-Forwarded-For from the right, for as long as each hop
// is a listed proxy. What lies further left is the client's own word.
func (rt *Router) clientAddress(r *http.Request) netip.Addr {
	address := parseAddress(r.RemoteAddr)
	hops := strings.Join(r.Header["X-Forwarded-For"], ",")
	for hops != "" && rt.isProxy(address) {
		comma := strings.LastIndexByte(hops, ',')
		next := parseAddress(strings.TrimSpace(hops[comma+1:]))
		if !next.IsValid() {
			break
		}
		address, hops = next, hops[:max(comma, 0)]
	}
	return address
}

func (rt *Router) isProxy(address netip.Addr) bool {
	return slices.ContainsFunc(rt.opt.TrustedProxies, func(p netip.Prefix) bool { return p.Contains(address) })
}

// parseAddress takes an address with or without a port.
func parseAddress(s string) netip.Addr {
	withPort, err := netip.ParseAddrPort(s)
	address := withPort.Addr()
	if err != nil {
		address, _ = netip.ParseAddr(s)
	}
	return address.Unmap().WithZone("")
}
