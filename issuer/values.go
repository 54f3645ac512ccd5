package issuer

import (
	"context"
	"time"

	"github.com/tokenmint/tokenmint/issuer/internal/shortener"
	"github.com/tokenmint/tokenmint/issuer/internal/singleuse"
)

// ValueStore holds single-use values: device codes, pushed requests and the ids
// of assertions. A [Store] may implement it, on the same terms as its other
// methods; without it those features are off.
type ValueStore interface {
	// Value returns the zero Value if there is none, or it has expired.
	Value(ctx context.Context, now time.Time, key ValueKey) (Value, error)

	// SwapValue makes the change in one atomic step if its conditions hold, and
	// returns the value as it then stands.
	SwapValue(ctx context.Context, now time.Time, s Swap) (Value, error)
}

// ValueKey locates a value. It is a keyed hash, and so evenly spread.
type ValueKey [16]byte

// Value is a single-use value as a store keeps it. Its strings hold any bytes.
type Value struct {
	Attempt      uint64 // the request that wrote it; never 0
	Expires      int64  // Unix milliseconds
	Group        string // whose limit it may count against
	Data, Result string
}

// Swap writes a value, unless the key already holds one whose attempt is not in Replaces.
type Swap struct {
	Key ValueKey
	Value
	Replaces []uint64

	// With a Limit, the value counts against its Group until it expires or is
	// replaced, and is not written if that many others count already.
	Limit int
}

// values returns the single-use values as one operation sees them. Their errors are
// no [*Error], so they must pass through unavailable before they leave this package.
func (is *Issuer) values(s snapshot) singleuse.Values {
	values := singleuse.Values{Attempts: &is.attempts, Keys: s.Keys, Now: s.now, Clock: is.now}
	if is.HasValues() {
		values.Store = valueAdapter{is.can.values}
	}
	return values
}

// valueAdapter makes a [singleuse.Store] of a [ValueStore].
type valueAdapter struct{ store ValueStore }

func (a valueAdapter) Read(ctx context.Context, now time.Time, key singleuse.Key) (singleuse.Record, error) {
	v, err := a.store.Value(ctx, now, ValueKey(key))
	return singleuse.Record(v), err
}

func (a valueAdapter) Swap(ctx context.Context, now time.Time, s singleuse.Swap) (singleuse.Record, error) {
	v, err := a.store.SwapValue(ctx, now, Swap{Key: ValueKey(s.Key), Value: Value(s.Record), Replaces: s.Replaces, Limit: s.Limit})
	return singleuse.Record(v), err
}

// Shorten returns base64url text as it is if it is fit for a URL. Otherwise it
// stores the text for as long as keep, and returns an unguessable name for it.
//
// Where anybody can cause the call, give a limit on the texts stored. Unusually
// long ones get a twentieth of it, to bound the bytes too. Beyond the limit texts
// stay as they are, so filling the store stops nobody.
func (is *Issuer) Shorten(ctx context.Context, text string, keep time.Duration, limit int) (string, error) {
	short, err := shortener.Shorten(ctx, is.values(is.snapshot()), text, keep, limit)
	return short, unavailable(err)
}

// Expand is the inverse of [Issuer.Shorten]. It returns "" for a text that is no
// longer stored, and whatever is no name of ours unchanged.
func (is *Issuer) Expand(ctx context.Context, short string) (string, error) {
	text, err := shortener.Expand(ctx, is.values(is.snapshot()), short)
	return text, unavailable(err)
}
