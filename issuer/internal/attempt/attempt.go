// Package attempt tells the retry of a failed request from a replay.
//
// An attempt is one request's use of a code, a refresh token or another single-use value.
// Each attempt has an odd number, and the store keeps the number of the one that used the
// value last. If the request then fails on our side, its replica rolls the attempt back: it
// replaces the stored number with the even one below, which tells every replica that the use
// does not count. A request that finds a value used waits briefly for such a rollback.
//
// The upper half of the number names the replica, which therefore knows the outcome of its
// own attempts without waiting.
package attempt

import (
	"crypto/rand"
	"encoding/binary"
	"sync"
	"sync/atomic"
)

// Outcome says whether the client got the reply to an attempt.
type Outcome int

// The outcomes of an attempt.
const (
	Undecided   Outcome = iota // It is still in flight, or is another replica's.
	Delivered                  // The reply was sent, so a second use is a replay.
	Undelivered                // The request failed on our side, so a second use is a retry.
)

// RolledBack returns the number that the store holds once an attempt is rolled back.
func RolledBack(attempt uint64) uint64 { return attempt &^ 1 }

// Tracker numbers one replica's attempts, and rolls back those that fail.
// The zero value is ready to use, and safe for concurrent use.
type Tracker struct {
	mu        sync.Mutex
	replica   uint64 // the upper half of each number
	count     uint32
	open      map[uint64]Outcome // the attempts that are in flight or wait to be rolled back
	queue     []*rollback        // oldest first; a goroutine writes them while there are any
	waitedOut map[uint64]bool    // other replicas' attempts for which no rollback came

	waiters  atomic.Int64
	deciding sync.Map // the attempts for which a decider is waiting
}

// Begin returns the number of a new attempt. The caller must call End, and may call
// RollBack before or after that.
func (t *Tracker) Begin() uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.open == nil {
		var random [4]byte
		_, _ = rand.Read(random[:]) // never fails
		t.replica = uint64(binary.BigEndian.Uint32(random[:]) | 1)
		t.open = map[uint64]Outcome{}
	}
	t.count += 2
	attempt := t.replica<<32 | uint64(t.count) | 1
	t.open[attempt] = Undecided
	return attempt
}

// End records that an attempt was delivered, unless it has been rolled back.
func (t *Tracker) End(attempt uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.open[attempt] == Undecided {
		delete(t.open, attempt)
	}
}

// Outcome returns what this replica knows now of an attempt that the store has named.
func (t *Tracker) Outcome(attempt uint64) Outcome {
	if attempt == RolledBack(attempt) {
		return Undelivered
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if outcome, open := t.open[attempt]; open {
		return outcome
	}
	if attempt>>32 == t.replica || t.waitedOut[attempt] {
		return Delivered
	}
	return Undecided
}
