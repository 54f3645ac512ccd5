package issuer

import (
	"slices"
	"time"
)

// Spend asks to use a code or refresh token. It carries every condition that
// depends on the stored grant, so that a refusal spends nothing and an ordinary
// refresh is one visit to the store.
type Spend struct {
	GrantRef
	Generation uint32 // of the token presented

	// Attempts begins with the number of this request. Any others are those of earlier requests with
	// the same token whose replies were lost, so that this one may repeat them. No number is zero.
	Attempts []uint64

	App              string
	Stamp            Stamp
	Scope, Resources Demand

	Idle, Max, Grace time.Duration
	AccessExpires    int64 // the exp of the access token about to be issued

	// Reusable turns rotation off: any refresh token of the grant is accepted,
	// and renews the idle time. A code still works only once.
	Reusable bool

	// Lapsed says that the token has expired, and forbids a first use. A token that was
	// spent is still Replayed, or Accepted for one of Attempts.
	Lapsed bool
}

// Demand is a condition on a space-separated list in a grant.
type Demand struct {
	All []string // each of these must be in the list
	Any []string // and one of these: what the app's registration allows now
}

// metBy reports whether a list meets the demand. An empty list does, since it restricts nothing.
func (d Demand) metBy(list string) bool {
	if list == "" {
		return true
	}
	listed := func(word string) bool { return hasWord(list, word) }
	missing := func(word string) bool { return !listed(word) }
	return !slices.ContainsFunc(d.All, missing) && slices.ContainsFunc(d.Any, listed)
}

// Outcome is what became of a [Spend]. Stores rely on the numbers.
type Outcome uint8

// Only Accepted changes the grant.
const (
	Unknown  Outcome = 0 // no such grant, or it has expired
	Accepted Outcome = 1 // the caller issues the token of Grant.Generation
	Refused  Outcome = 2 // a condition failed
	Replayed Outcome = 3 // valid but for having been spent
	Ended    Outcome = 4 // the grant is being ended
)

// Spend is the grant's state machine. A store runs it, or its equal, atomically.
func (g *Grant) Spend(now time.Time, s Spend) Outcome {
	ms := now.UnixMilli()
	pastLifetime := g.Generation > 0 && ms >= min(g.Created+s.Max.Milliseconds(), g.Spent+s.Idle.Milliseconds())
	switch {
	case ms >= g.KeepUntil():
		return Unknown
	case g.App != s.App:
		return Refused
	case g.Ended:
		return Ended
	case ms >= g.Expires, pastLifetime:
		return Unknown
	case g.Stamp != s.Stamp, !s.Scope.metBy(g.Scope), !s.Resources.metBy(g.Resources):
		return Refused
	}

	attempt := s.Attempts[0]
	previous := s.Generation+1 == g.Generation
	reused := s.Reusable && s.Generation > 0
	switch {
	case s.Generation >= g.Generation, reused:
		// This is a first use. A genuine token ahead of the store means that a failover lost writes.
		if s.Lapsed {
			return Unknown
		}
		if g.Generation == 0 {
			g.Created = ms
		}
		next := s.Generation + 1
		if reused {
			next = max(s.Generation, g.Generation)
		}
		g.Generation = next
		g.Spent = ms
		g.Expires = min(ms+s.Idle.Milliseconds(), g.Created+s.Max.Milliseconds())
	case previous && slices.Contains(s.Attempts, g.Attempt):
		// This is the same request again, or its retry because the first reply never arrived.
	case previous && s.Grace > 0 && ms < g.Spent+s.Grace.Milliseconds():
		if ms < g.Spent {
			// The request was overtaken by its own retry, and must not pass for the one that was answered.
			attempt = g.Attempt
		}
	default:
		return Replayed
	}
	g.Attempt = attempt
	g.AccessExpires = max(g.AccessExpires, s.AccessExpires)
	return Accepted
}
