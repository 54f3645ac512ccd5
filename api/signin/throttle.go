package signin

// Wrong passwords are counted for each account from each network, for each account from
// anywhere, and for each network whatever the account. The first limit runs out long
// before the second, so one network cannot lock a user out alone.

import (
	"net/netip"
	"time"

	"github.com/tokenmint/tokenmint/api/internal/limit"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

var (
	failuresPerAccountAndNetwork = limit.Rate{Burst: 5, PerSecond: limit.Every(time.Minute)}
	failuresPerAccount           = limit.Rate{Burst: 50, PerSecond: limit.Every(30 * time.Second)}
	failuresPerNetwork           = limit.Rate{Burst: 50, PerSecond: limit.Every(10 * time.Second)}
)

// Throttled is the error for an attempt that was not even checked, because too
// many have failed. Its value is the time until the next one will be checked.
type Throttled time.Duration

func (Throttled) Error() string { return "too many failed sign-ins" }

// countersFor returns the buckets for an attempt with the name that was typed.
// They are the same whether or not such a user exists, so they reveal nothing.
func countersFor(name string, address netip.Addr) []limit.Bucket {
	network := issuer.NetworkOf(address, issuer.Subnet)
	counters := accountCounters("name "+registry.FoldName(name), network)
	return append(counters, failuresPerNetwork.For(network.String()))
}

// countersOf returns the buckets for guesses at a user's password, whether they used the name or the email address.
func countersOf(u *registry.User, address netip.Addr) []limit.Bucket {
	return accountCounters("user "+u.ID, issuer.NetworkOf(address, issuer.Subnet))
}

func accountCounters(account string, network netip.Prefix) []limit.Bucket {
	return []limit.Bucket{
		failuresPerAccountAndNetwork.For(network.String() + " " + account),
		failuresPerAccount.For(account),
	}
}

// throttle counts failed sign-ins. Only a password that was checked is counted, and no
// bucket takes half an hour to refill, so the speed of hashing bounds the memory.
type throttle struct{ failures limit.Limiter }

// check fails with [Throttled] if any of the counters has run out.
func (t *throttle) check(now time.Time, counters []limit.Bucket) error {
	if wait := t.failures.Wait(now, counters...); wait > 0 {
		return Throttled(wait)
	}
	return nil
}

// fail counts a wrong password.
func (t *throttle) fail(now time.Time, counters []limit.Bucket) { t.failures.Count(now, counters...) }
