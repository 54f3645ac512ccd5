package httpserver

import (
	"fmt"
	"net/netip"
)

// ParseProxies reads a list of trusted proxies, each an IP address or a CIDR range.
// A range comes back as it was written, with any bits that are set beyond its length.
func ParseProxies(items []string) ([]netip.Prefix, error) {
	var prefixes []netip.Prefix
	for _, item := range items {
		prefix, err := parseProxy(item)
		// A peer's IPv4 address is compared in its plain form, so a range of IPv4-mapped addresses would never match.
		if err != nil || prefix.Addr().Is4In6() {
			return nil, fmt.Errorf("%.60q is not an address or a range; write it like 10.0.0.7 or 10.0.0.0/8", item)
		}
		prefixes = append(prefixes, prefix)
	}
	return prefixes, nil
}

func parseProxy(text string) (netip.Prefix, error) {
	address, err := netip.ParseAddr(text)
	if err != nil {
		return netip.ParsePrefix(text)
	}
	address = address.Unmap()
	return address.Prefix(address.BitLen())
}
