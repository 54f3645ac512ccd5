package attempt

import (
	"errors"
	"time"
)

const (
	// maxWait is how long a replica waits for another one's rollback.
	maxWait    = 2 * time.Second
	firstPause = 10 * time.Millisecond

	// Anybody with something spent can make us wait, so few may do so at a time, and
	// each attempt is waited for only once.
	maxWaiters   = 64
	maxWaitedOut = 10_000
)

var errCrowded = errors.New("too many requests are waiting to learn whether they are retries")

// Waiter is one request's wait for the outcome of the attempt that came before it.
// Its user must call Leave.
type Waiter struct {
	tracker   *Tracker
	isDecider bool

	decides uint64 // the attempt whose first decider it is, if any
	counted bool   // whether it takes one of the maxWaiters places
	slept   time.Duration
}

// Waiter returns a Waiter that is turned away when too many are waiting.
func (t *Tracker) Waiter() Waiter { return Waiter{tracker: t} }

// Decider returns a Waiter for a request that ends a grant if no rollback comes. The first
// decider of an attempt is never turned away, or a crowd could hide a replay.
func (t *Tracker) Decider() Waiter { return Waiter{tracker: t, isDecider: true} }

// Await returns an attempt's outcome. If that is Undecided, Await has slept a little, and the
// caller should read the store and ask again. After maxWait, the attempt counts as Delivered.
// Only sleep counts towards that, since no rollback may get through while the store is slow.
func (w *Waiter) Await(attempt uint64) (Outcome, error) {
	if outcome := w.tracker.Outcome(attempt); outcome != Undecided {
		return outcome, nil
	}
	if w.slept == 0 && !w.enter(attempt) {
		return Undecided, errCrowded
	}
	if pause := min(firstPause+w.slept/2, maxWait-w.slept); pause > 0 {
		time.Sleep(pause)
		w.slept += pause
		return Undecided, nil
	}
	w.tracker.stopWaitingFor(attempt)
	return Delivered, nil
}

// enter takes a place among the waiters, and reports whether there was one.
func (w *Waiter) enter(attempt uint64) bool {
	if w.isDecider {
		if _, taken := w.tracker.deciding.LoadOrStore(attempt, true); !taken {
			w.decides = attempt
			return true
		}
	}
	w.counted = w.tracker.waiters.Add(1) <= maxWaiters
	if !w.counted {
		w.tracker.waiters.Add(-1)
	}
	return w.counted
}

// Leave gives up the waiter's place, if it has one.
func (w *Waiter) Leave() {
	if w.decides != 0 {
		w.tracker.deciding.Delete(w.decides)
	}
	if w.counted {
		w.tracker.waiters.Add(-1)
	}
}

// stopWaitingFor remembers that no rollback came for an attempt.
func (t *Tracker) stopWaitingFor(attempt uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.waitedOut == nil || len(t.waitedOut) >= maxWaitedOut {
		t.waitedOut = map[uint64]bool{}
	}
	t.waitedOut[attempt] = true
}
