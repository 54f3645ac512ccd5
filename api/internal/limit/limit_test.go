package limit

import (
	"strconv"
	"testing"
	"time"
)

func TestManyKeysTogetherGetOnlyTheOverallRate(t *testing.T) {
	l, now, allowed := New(Rate{PerSecond: 1, Burst: 5}, Rate{PerSecond: 1, Burst: 20}), time.Unix(1_800_000_000, 0), 0
	for key := range 20 {
		if l.Allow(now, strconv.Itoa(key)) {
			allowed++
		}
	}
	if allowed != 5 {
		t.Errorf("%d events were allowed, want 5", allowed)
	}
}
