package issuer

import "net/netip"

// A NetworkSize is the length of the prefix that a limit takes for one IPv6 client, who
// can use any address in it. An IPv4 client is always one address.
//
// A wider network is harder to escape, but more bystanders share its limit. So each limit
// chooses by whom it hurts more.
type NetworkSize int

const (
	// Subnet is the least that a customer gets. Limits on wrong passwords, secrets and user codes
	// use it: they lock a network out, and a second limit on the user or app holds whoever has more.
	Subnet NetworkSize = 64

	// Household is what a home usually gets. The limit on registrations uses it, since a
	// handful of networks can use up the rate that all of them share.
	Household NetworkSize = 56

	// Campus is the most that a customer usually gets. The cap on pending requests uses it,
	// since ten networks can fill the cap for as long as the requests live.
	Campus NetworkSize = 48
)

// NetworkOf returns the network that an address counts against. All invalid addresses share one.
func NetworkOf(address netip.Addr, size NetworkSize) netip.Prefix {
	network, _ := address.Prefix(min(int(size), address.BitLen())) // It fails only for a negative size.
	return network
}
