package issuer

import "testing"

func TestALongOutageKeepsTheOldestAndNewestMarks(t *testing.T) {
	var a attempts
	add := func() *mark {
		m := &mark{attempt: a.begin()}
		a.enqueue(m)
		return m
	}
	// A queue that is not empty starts no writer, so nothing leaves it.
	a.marks = []*mark{{attempt: a.begin()}}
	oldest := add()
	for len(a.marks) < maxMarks {
		add()
	}
	middle, recent := a.marks[maxMarks/2], a.marks[maxMarks-1]
	newest := add()

	if want := maxMarks/4*3 + 1; len(a.marks) != want || len(a.open) != want {
		t.Errorf("%d marks and %d open attempts are kept, want %d", len(a.marks), len(a.open), want)
	}
	for _, m := range []*mark{oldest, recent, newest} {
		if a.fate(m.attempt) != undelivered {
			t.Errorf("attempt %d can no longer be retried", m.attempt)
		}
	}
	if a.fate(middle.attempt) != delivered {
		t.Error("a dropped attempt must count as delivered, so that its repeat is a replay")
	}
}
