package issuer

import (
	"net/netip"
	"testing"
)

// The text of a network goes into keys in the store, which replicas of other versions share.
func TestNetworkOf(t *testing.T) {
	v4, v6 := netip.MustParseAddr("192.0.2.7"), netip.MustParseAddr("2001:db8:1:2345:6::7")
	for _, c := range []struct {
		address netip.Addr
		size    NetworkSize
		want    string
	}{
		{v6, Subnet, "2001:db8:1:2345::/64"},
		{v6, Household, "2001:db8:1:2300::/56"},
		{v6, Campus, "2001:db8:1::/48"},
		{v4, Subnet, "192.0.2.7/32"},
		{v4, Campus, "192.0.2.7/32"},
		{netip.Addr{}, Subnet, "invalid Prefix"},
	} {
		if got := NetworkOf(c.address, c.size).String(); got != c.want {
			t.Errorf("%v at /%d: got %s, want %s", c.address, c.size, got, c.want)
		}
	}
}
