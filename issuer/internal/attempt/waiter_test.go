package attempt

import (
	"errors"
	"testing"
)

func TestFewWaitAtATimeAndEachAttemptIsWaitedForOnce(t *testing.T) {
	t.Parallel()
	var ours, theirs Tracker
	attempt, another := theirs.Begin(), theirs.Begin()
	waiters := make([]Waiter, maxWaiters+1)
	for i := range waiters {
		waiters[i] = ours.Waiter()
		if f, err := waiters[i].Await(attempt); f != Undecided || errors.Is(err, errCrowded) != (i == maxWaiters) {
			t.Fatalf("waiter %d got %v, %v", i, f, err)
		}
	}
	first, last := &waiters[0], &waiters[maxWaiters]
	for i, want := range []error{nil, errCrowded} {
		decider := ours.Decider()
		if _, err := decider.Await(another); !errors.Is(err, want) {
			t.Errorf("decider %d in a crowd got %v", i, err)
		}
	}
	first.slept = maxWait
	for _, w := range []*Waiter{first, last} {
		if f, err := w.Await(attempt); f != Delivered || err != nil {
			t.Errorf("after the wait: %v, %v", f, err)
		}
	}
	if f, err := last.Await(RolledBack(attempt)); f != Undelivered || err != nil {
		t.Errorf("with a late rollback: %v, %v", f, err)
	}
	first.Leave()
	if _, err := last.Await(another); err != nil {
		t.Errorf("after a waiter has left: %v", err)
	}
}
