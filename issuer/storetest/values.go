package storetest

import (
	"strings"
	"sync/atomic"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
)

// swap returns a request to write a value that lasts for a minute.
func (f *Fixture) swap(key byte, attempt uint64, replaces ...uint64) issuer.Swap {
	return issuer.Swap{
		Key:      issuer.ValueKey{key},
		Replaces: replaces,
		Value:    issuer.Value{Attempt: attempt, Expires: f.Now.Add(time.Minute).UnixMilli()},
	}
}

// testValues checks that a value is replaced only by a swap that names its attempt, or after it has expired.
func testValues(f *Fixture) {
	a, b := implements[issuer.ValueStore](f)
	check := func(s issuer.Swap, want issuer.Value) {
		f.t.Helper()
		got, err := a.SwapValue(f.ctx, f.Now, s)
		f.must(err)
		equal(f, got, want)
		got, err = b.Value(f.ctx, f.Now, s.Key)
		f.must(err)
		equal(f, got, want)
	}
	const firstAttempt = 1<<63 | 2
	first := f.swap(1, firstAttempt)
	first.Data = strings.Repeat("\x00\xff'名", 4000)
	second := f.swap(1, 3, 7, firstAttempt)
	second.Result = "\x00"
	check(first, first.Value)
	check(first, first.Value)
	check(f.swap(1, 5, 7), first.Value)
	check(second, second.Value)
	check(first, second.Value) // A late repeat changes nothing.

	f.Now = f.Now.Add(time.Minute)
	gone, err := b.Value(f.ctx, f.Now, first.Key)
	f.must(err)
	equal(f, gone, issuer.Value{})
	check(f.swap(1, 9), f.swap(1, 9).Value)
	first.Key[0]++
	check(first, issuer.Value{}) // A value that has already expired is as good as none.
}

// winners makes sixteen swaps at once, and counts those that were written.
func (f *Fixture) winners(swap func(i int) issuer.Swap) int64 {
	a, b := implements[issuer.ValueStore](f)
	var n atomic.Int64
	inParallel(16, func(i int) {
		s := swap(i)
		store := []issuer.ValueStore{a, b}[i%2]
		v, err := store.SwapValue(f.ctx, f.Now, s)
		equal(f, err, nil)
		if v == s.Value {
			n.Add(1)
		}
	})
	return n.Load()
}

// testValueRace checks that exactly one of the swaps that race for a key is written.
func testValueRace(f *Fixture) {
	equal(f, f.winners(func(i int) issuer.Swap { return f.swap(1, uint64(1+i)) }), 1)
	equal(f, f.winners(func(int) issuer.Swap { return f.swap(2, 100) }), 16) // This is one request, repeated.
	equal(f, f.winners(func(i int) issuer.Swap { return f.swap(2, uint64(1+i), 100) }), 1)
}

// testValueLimit checks that a group takes no more values than its limit.
func testValueLimit(f *Fixture) {
	fill := func(group string, from int) int64 {
		return f.winners(func(i int) issuer.Swap {
			s := f.swap(byte(from+i), 2)
			s.Group = group
			s.Limit = 5
			return s
		})
	}
	equal(f, fill("a", 0), 5)
	equal(f, fill("a", 0), 5) // These are the same five.
	equal(f, fill("a", 16), 0)
	equal(f, fill("b", 32), 5)

	// Values that are replaced, or that expire, make room again.
	f.winners(func(i int) issuer.Swap {
		s := f.swap(byte(i), 3, 2)
		s.Group = "a"
		return s
	})
	equal(f, fill("a", 48), 5)
	f.Now = f.Now.Add(time.Minute)
	equal(f, fill("b", 64), 5)
}
