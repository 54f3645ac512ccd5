package limit

import (
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"golang.org/x/time/rate"
)

var epoch = time.Unix(1_800_000_000, 0)

// The rates and steps are powers of two, so that the library's floating point is exact.
func TestLimiterAgreesWithTheUsualTokenBucket(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, r := range []Rate{{PerSecond: 1, Burst: 1}, {PerSecond: 4, Burst: 20}, {PerSecond: Every(8 * time.Second), Burst: 5}} {
		var ours Limiter
		theirs, now := rate.NewLimiter(rate.Limit(r.PerSecond), r.Burst), epoch
		for i := range 5000 {
			now = now.Add(time.Duration(random.IntN(3)) * time.Second / 8)
			if random.IntN(200) == 0 {
				now = now.Add(64 * time.Second)
			}
			if got, want := ours.Allow(now, r.For("key")), theirs.AllowN(now, 1); got != want {
				t.Fatalf("%+v, event %d: allowed is %v, want %v", r, i, got, want)
			}
		}
	}
}

func TestCountingBeyondTheBurstLengthensTheWait(t *testing.T) {
	var l Limiter
	bucket := Rate{PerSecond: Every(time.Minute), Burst: 2}.For("key")
	for i, want := range []time.Duration{0, time.Minute, 2 * time.Minute} {
		l.Count(epoch, bucket)
		if got := l.Wait(epoch, bucket); got != want {
			t.Errorf("after %d events the wait is %v, want %v", i+1, got, want)
		}
	}
}

func TestOtherKeysCannotMakeTheLimiterForget(t *testing.T) {
	var l Limiter
	slow, quick := Rate{PerSecond: Every(time.Hour), Burst: 1}, Rate{PerSecond: 1, Burst: 1}
	l.Count(epoch, slow.For("guessed"))
	for i := range 50_000 {
		l.Count(epoch, quick.For(strconv.Itoa(i)))
	}
	later := epoch.Add(2 * sweepEvery)
	l.Count(later, quick.For("last"))
	if len(l.fullAt) != 2 || l.Allow(later, slow.For("guessed")) {
		t.Errorf("%d entries are left, want the slow one and the last", len(l.fullAt))
	}
}

func TestARefusedEventCostsNothing(t *testing.T) {
	l := New(Rate{PerSecond: 1, Burst: 3}, Rate{PerSecond: 1, Burst: 2})
	for range 100 {
		l.Allow(epoch, "all") // No key can name the bucket of all keys.
	}
	if !l.Allow(epoch, "another") {
		t.Error("one key used up the rate of all")
	}
	for i := range 100 {
		l.Allow(epoch, strconv.Itoa(i))
	}
	if got := len(l.limiter.fullAt); got != 3 {
		t.Errorf("%d entries, want 3", got)
	}
}
