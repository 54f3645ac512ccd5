package fetch

import (
	"net/netip"
	"slices"
)

// globalIPv6 is the only IPv6 block that is assigned to the Internet. It leaves
// out the forms that carry an IPv4 address, such as NAT64's.
var globalIPv6 = netip.MustParsePrefix("2000::/3")

// special holds the blocks that IANA lists for special purposes (RFC 6890), and multicast.
var special = prefixes(
	"0.0.0.0/8", "10.0.0.0/8", "100.64.0.0/10", "127.0.0.0/8", "169.254.0.0/16", "172.16.0.0/12",
	"192.0.0.0/24", "192.0.2.0/24", "192.31.196.0/24", "192.52.193.0/24", "192.88.99.0/24", "192.168.0.0/16",
	"192.175.48.0/24", "198.18.0.0/15", "198.51.100.0/24", "203.0.113.0/24", "224.0.0.0/3",
	"168.63.129.16/32", // This looks public, but on Azure it is the host's own agent.
	"2001::/23", "2001:db8::/32", "2002::/16", "2620:4f:8000::/48", "3fff::/20",
)

func prefixes(texts ...string) (all []netip.Prefix) {
	for _, text := range texts {
		all = append(all, netip.MustParsePrefix(text))
	}
	return all
}

// allowed reports whether we may connect to an address that an untrusted URL leads to.
func allowed(address netip.Addr, loopback bool) bool {
	address = address.Unmap()
	if address.IsLoopback() {
		return loopback
	}
	if !address.Is4() && !globalIPv6.Contains(address) { // This also refuses an address with a zone, which no prefix contains.
		return false
	}
	return !slices.ContainsFunc(special, func(p netip.Prefix) bool { return p.Contains(address) })
}

// IsLoopback reports whether a URL's host is this machine.
func IsLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return host == "localhost" || (err == nil && address.IsLoopback())
}
