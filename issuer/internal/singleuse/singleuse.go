// Package singleuse keeps short-lived values that can be used once, on any replica: pushed
// requests, device requests, the ids of assertions, and the counters that limit those.
//
// A value is put, and may later be used, which leaves a result beside its data. The store has
// one conditional write for both. It tells them apart by the attempt that it keeps with the
// value: an unused value has the number of an attempt that was rolled back. The store sees
// only a keyed hash of a value's name, and the data and the result only sealed.
package singleuse

import (
	"context"
	"encoding/hex"
	"errors"
	"time"

	"github.com/tokenmint/tokenmint/issuer/internal/attempt"
	"github.com/tokenmint/tokenmint/keys"
)

// The refusals of [Values.Put], [Values.PutLimited] and [Values.Use].
var (
	ErrTaken   = errors.New("the value exists already, or was used")
	ErrTooMany = errors.New("the app has too many values pending")
)

var errNoStore = errors.New("the store does not implement issuer.ValueStore")

// purpose separates this package's use of the keyring from any other, and versions its format.
const purpose = "value/1"

// Key is a keyed hash of a [Name].
type Key [16]byte

// Record is a value as the store keeps it. It has the fields of issuer.Value.
type Record struct {
	Attempt      uint64
	Expires      int64
	Group        string
	Data, Result string
}

// Swap is a conditional write, with the meaning of issuer.Swap.
type Swap struct {
	Key Key
	Record
	Replaces []uint64
	Limit    int
}

// Store is issuer.ValueStore in this package's types, since issuer imports this package.
type Store interface {
	Read(ctx context.Context, now time.Time, key Key) (Record, error)
	Swap(ctx context.Context, now time.Time, s Swap) (Record, error)
}

// Name names a value.
type Name struct{ Kind, ID string }

// Value is what Put and Use have left under a name.
type Value struct {
	Found  bool // It was put.
	Used   bool
	Data   []byte
	Result []byte

	record Record
}

// Expires returns when the store drops the value.
func (v Value) Expires() time.Time { return time.UnixMilli(v.record.Expires) }

// Values gives one operation access to the store's values.
type Values struct {
	Store    Store // If it is nil, every call fails.
	Attempts *attempt.Tracker
	Keys     *keys.Ring
	Now      time.Time        // the time of the operation
	Clock    func() time.Time // for rollbacks, which are written later
}

func (vs Values) key(name Name) Key {
	sum := vs.Keys.MAC(purpose, []byte(name.Kind+"\x00"+name.ID))
	return Key(sum[:len(Key{})])
}

// Pseudonym returns an owner for [Values.PutLimited] that hides a user or an address from the store.
func (vs Values) Pseudonym(who string) string {
	key := vs.key(Name{Kind: "group/1", ID: who})
	return hex.EncodeToString(key[:])
}

// Put stores a new, unused value. It fails with ErrTaken if the name is in use.
func (vs Values) Put(ctx context.Context, name Name, data []byte, expires time.Time) error {
	return vs.PutLimited(ctx, name, data, expires, "", 0)
}

// PutLimited is Put, but fails with ErrTooMany if the owner already has limit unused
// values of that kind. A limit of 0 is none.
func (vs Values) PutLimited(ctx context.Context, name Name, data []byte, expires time.Time, owner string, limit int) error {
	if vs.Store == nil {
		return errNoStore
	}
	ours := vs.Attempts.Begin()
	defer vs.Attempts.End(ours)
	swap := Swap{Key: vs.key(name), Limit: limit}
	swap.Attempt = attempt.RolledBack(ours) // This says that the value is unused.
	swap.Expires = expires.UnixMilli()
	swap.Data = string(vs.Keys.Seal(purpose, data))
	if limit > 0 {
		swap.Group = name.Kind + " " + owner
	}
	stored, err := vs.Store.Swap(ctx, vs.Now, swap)
	switch {
	case err != nil:
		return err
	case stored.Attempt == 0:
		return ErrTooMany
	case stored.Attempt != swap.Attempt:
		return ErrTaken
	}
	return nil
}

// Read returns a value as it stands. A use that it reports may yet be released.
func (vs Values) Read(ctx context.Context, name Name) (Value, error) {
	if vs.Store == nil {
		return Value{}, errNoStore
	}
	stored, err := vs.Store.Read(ctx, vs.Now, vs.key(name))
	if err != nil {
		return Value{}, err
	}
	v := Value{record: stored}
	v.Data, v.Found = vs.Keys.Open(purpose, []byte(stored.Data))
	v.Used = vs.Attempts.Outcome(stored.Attempt) != attempt.Undelivered
	if v.Used {
		v.Result, _ = vs.Keys.Open(purpose, []byte(stored.Result))
	}
	return v, nil
}

// Await is Read, but waits a moment to see whether a use is released.
func (vs Values) Await(ctx context.Context, name Name) (Value, error) {
	waiter := vs.Attempts.Waiter()
	defer waiter.Leave()
	for {
		v, err := vs.Read(ctx, name)
		if err != nil || !v.Used {
			return v, err
		}
		outcome, err := waiter.Await(v.record.Attempt)
		if err != nil || outcome == attempt.Delivered {
			return v, err
		}
	}
}

// Confirm makes the use that v found final, so that its result can be acted on. It reports
// false if that use was released first. A release names the attempt that it rolls back, so
// writing the same value as a new attempt puts it out of reach.
func (vs Values) Confirm(ctx context.Context, name Name, v Value) (bool, error) {
	if vs.Store == nil {
		return false, errNoStore
	}
	swap := Swap{Key: vs.key(name), Record: v.record, Replaces: []uint64{v.record.Attempt}}
	swap.Attempt = vs.Attempts.Begin()
	defer vs.Attempts.End(swap.Attempt)
	stored, err := vs.Store.Swap(ctx, vs.Now, swap)
	if err != nil {
		return false, err
	}
	// The attempt is not compared, because another caller may have confirmed the same use.
	return stored.Result == v.record.Result, nil
}

// Use uses a name once, whether or not anything was put under it, and remembers that, with
// result, at least until keep. Every later use fails with ErrTaken, unless the caller fails
// on our side and calls release.
func (vs Values) Use(ctx context.Context, name Name, result []byte, keep time.Time) (release func(), err error) {
	if vs.Store == nil {
		return nil, errNoStore
	}
	ours := vs.Attempts.Begin()
	defer vs.Attempts.End(ours)
	swap := Swap{Key: vs.key(name), Record: Record{Attempt: ours, Expires: keep.UnixMilli()}}
	if result != nil {
		swap.Result = string(vs.Keys.Seal(purpose, result))
	}

	waiter := vs.Attempts.Waiter()
	defer waiter.Leave()
	for {
		stored, err := vs.Store.Swap(ctx, vs.Now, swap)
		switch {
		case err != nil:
			vs.rollBack(swap)
			return nil, err
		case stored.Attempt == ours:
			return func() { vs.rollBack(swap) }, nil
		case stored.Attempt == 0: // keep has passed
			return nil, ErrTaken
		}

		outcome, err := waiter.Await(stored.Attempt)
		switch {
		case err != nil:
			return nil, err
		case outcome == attempt.Delivered:
			return nil, ErrTaken
		case outcome == attempt.Undelivered:
			// The value is unused, or its use was released. Take its place, and keep what was put.
			swap.Replaces = []uint64{stored.Attempt, attempt.RolledBack(stored.Attempt)}
			swap.Data = stored.Data
			swap.Group = stored.Group
			swap.Expires = max(stored.Expires, swap.Expires)
		}
	}
}

// rollBack undoes a use in the background. The rollback is written even if the use was
// not, so that a use which reaches the store late finds its place taken.
func (vs Values) rollBack(use Swap) {
	undo := use
	undo.Attempt = attempt.RolledBack(use.Attempt)
	undo.Result = ""
	undo.Replaces = append([]uint64{use.Attempt}, use.Replaces...)
	vs.Attempts.RollBack(use.Attempt, func(ctx context.Context) error {
		_, err := vs.Store.Swap(ctx, vs.Clock(), undo)
		return err
	})
}
