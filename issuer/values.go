package issuer

import (
	"context"
	"errors"
	"time"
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

// Swap writes a value unless there is one already, other than those it Replaces.
type Swap struct {
	Key ValueKey
	Value
	Replaces []uint64 // attempts

	// With a Limit, the value counts against its Group until it expires or is
	// replaced, and is not written if that many others count already.
	Limit int
}

// The refusals of putValue and useValue.
var (
	errTaken   = errors.New("the value exists already, or was used")
	errTooMany = errors.New("the app has too many values pending")
)

const valuePurpose = "value/1"

func (is *Issuer) values() (ValueStore, error) {
	if is.HasValues() {
		return is.can.values, nil
	}
	return nil, unavailable(errors.New("the store does not implement issuer.ValueStore"))
}

// valueName names a value. The store sees neither part, and the data only sealed.
type valueName struct{ kind, id string }

func (s step) valueKey(n valueName) ValueKey {
	sum := s.Keys.MAC(valuePurpose, []byte(n.kind+"\x00"+n.id))
	return ValueKey(sum[:len(ValueKey{})])
}

// putValue stores a new, unused value. It fails with errTaken if the name is in
// use, and with errTooMany if the app has limit unused values of that kind; a
// limit of 0 is none.
func (is *Issuer) putValue(ctx context.Context, s step, n valueName, data []byte, expires time.Time, app string, limit int) error {
	store, err := is.values()
	if err != nil {
		return err
	}
	attempt := is.attempts.begin()
	defer is.attempts.end(attempt)
	swap := Swap{Key: s.valueKey(n), Limit: limit}
	swap.Value = Value{Attempt: marked(attempt), Expires: expires.UnixMilli(), Data: string(s.Keys.Seal(valuePurpose, data))}
	if limit > 0 {
		swap.Group = n.kind + " " + app
	}
	switch v, err := store.SwapValue(ctx, s.now, swap); {
	case err != nil:
		return unavailable(err)
	case v.Attempt == 0:
		return errTooMany
	case v.Attempt != swap.Attempt:
		return errTaken
	}
	return nil
}

// value is what putValue and useValue left.
type value struct {
	found, used  bool
	data, result []byte
	stored       Value
}

// readValue does not wait for a use to be given back.
func (is *Issuer) readValue(ctx context.Context, s step, n valueName) (v value, err error) {
	store, err := is.values()
	if err != nil {
		return v, err
	}
	stored, err := store.Value(ctx, s.now, s.valueKey(n))
	if err != nil {
		return v, unavailable(err)
	}
	v.stored = stored
	v.data, v.found = s.Keys.Open(valuePurpose, []byte(stored.Data))
	if v.used = is.attempts.fate(stored.Attempt) != undelivered; v.used {
		v.result, _ = s.Keys.Open(valuePurpose, []byte(stored.Result))
	}
	return v, nil
}

// awaitValue is readValue, but waits a moment to see whether a use is given back.
func (is *Issuer) awaitValue(ctx context.Context, s step, n valueName) (value, error) {
	w := waiter{attempts: &is.attempts}
	defer w.leave()
	for {
		v, err := is.readValue(ctx, s, n)
		if err != nil || !v.used {
			return v, err
		}
		if f, err := w.await(v.stored.Attempt); err != nil || f == delivered {
			return v, unavailable(err)
		}
	}
}

// confirmUse makes the use that v found final, so that its result can be acted on.
// It reports false if that use was given back first. A give-back names the attempt
// that it undoes, so writing the same value as a new attempt puts it out of reach.
func (is *Issuer) confirmUse(ctx context.Context, s step, n valueName, v value) (bool, error) {
	store, err := is.values()
	if err != nil {
		return false, err
	}
	swap := Swap{Key: s.valueKey(n), Value: v.stored, Replaces: []uint64{v.stored.Attempt}}
	swap.Attempt = is.attempts.begin()
	defer is.attempts.end(swap.Attempt)
	stored, err := store.SwapValue(ctx, s.now, swap)
	return err == nil && stored.Result == v.stored.Result, unavailable(err) // another caller may have confirmed it
}

// useValue uses a name once, whether or not putValue stored anything under it,
// and remembers that, with result, at least until keep. Every later use fails
// with errTaken, unless the caller fails on our side and calls giveBack.
func (is *Issuer) useValue(ctx context.Context, s step, n valueName, result []byte, keep time.Time) (giveBack func(), err error) {
	store, err := is.values()
	if err != nil {
		return nil, err
	}
	attempt := is.attempts.begin()
	defer is.attempts.end(attempt)
	swap := Swap{Key: s.valueKey(n), Value: Value{Attempt: attempt, Expires: keep.UnixMilli()}}
	if result != nil {
		swap.Result = string(s.Keys.Seal(valuePurpose, result))
	}
	giveBack = func() {
		// Written even if the use was not, so that a late one finds itself replaced.
		undo := swap
		undo.Attempt, undo.Result, undo.Replaces = marked(attempt), "", append([]uint64{attempt}, swap.Replaces...)
		is.attempts.giveBack(attempt, func(ctx context.Context) error {
			_, err := store.SwapValue(ctx, is.now(), undo)
			return err
		})
	}
	w := waiter{attempts: &is.attempts}
	defer w.leave()
	for {
		v, err := store.SwapValue(ctx, s.now, swap)
		switch {
		case err != nil:
			giveBack()
			return nil, unavailable(err)
		case v.Attempt == attempt:
			return giveBack, nil
		case v.Attempt == 0:
			return nil, errTaken // keep has passed
		}
		switch f, err := w.await(v.Attempt); {
		case err != nil:
			return nil, unavailable(err)
		case f == delivered:
			return nil, errTaken
		case f == undelivered:
			swap.Replaces = []uint64{v.Attempt, marked(v.Attempt)}
			swap.Data, swap.Group, swap.Expires = v.Data, v.Group, max(v.Expires, swap.Expires)
		}
	}
}
