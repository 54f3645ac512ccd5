package attempt

import "testing"

func TestALongOutageKeepsTheOldestAndNewestRollbacks(t *testing.T) {
	var a Tracker
	add := func() *rollback {
		m := &rollback{attempt: a.Begin()}
		a.enqueue(m)
		return m
	}
	// A queue that is not empty starts no writer, so nothing leaves it.
	a.queue = []*rollback{{attempt: a.Begin()}}
	oldest := add()
	for len(a.queue) < maxQueued {
		add()
	}
	middle, recent := a.queue[maxQueued/2], a.queue[maxQueued-1]
	newest := add()

	if want := maxQueued/4*3 + 1; len(a.queue) != want || len(a.open) != want {
		t.Errorf("%d rollbacks and %d open attempts are kept, want %d", len(a.queue), len(a.open), want)
	}
	for _, m := range []*rollback{oldest, recent, newest} {
		if a.Outcome(m.attempt) != Undelivered {
			t.Errorf("attempt %d can no longer be retried", m.attempt)
		}
	}
	if a.Outcome(middle.attempt) != Delivered {
		t.Error("a dropped attempt must count as delivered, so that its repeat is a replay")
	}
}
