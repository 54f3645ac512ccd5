package limit

// A token bucket is kept as one time: when it will be full again. Each event moves that
// time one interval on, and an event is allowed while the bucket lacks less than its burst.
// A full bucket needs no entry, so entries are dropped once their time has passed and never
// before. Thus no flood of keys can make the limiter forget what it has counted.

import (
	"maps"
	"math"
	"sync"
	"time"

	"github.com/tokenmint/tokenmint/api/internal/recent"
)

// sweepEvery is how often the entries of full buckets are dropped.
const sweepEvery = time.Minute

// Rate allows Burst events at once, and then PerSecond. Both must be positive.
type Rate struct {
	PerSecond float64
	Burst     int
}

// Every returns the [Rate].PerSecond of one event in each interval.
func Every(interval time.Duration) float64 { return 1 / interval.Seconds() }

// Bucket names a token bucket. One key has a separate bucket for each rate.
type Bucket struct {
	key      recent.Key // a hash, since a key may be long, or be a password typed as a name
	interval time.Duration
	burst    int
}

// For returns the bucket that holds key to this rate.
func (r Rate) For(key string) Bucket {
	interval := time.Duration(math.Round(float64(time.Second) / r.PerSecond))
	return Bucket{key: recent.KeyOf(key), interval: interval, burst: r.Burst}
}

// Limiter counts events in buckets. The zero value has only full ones, and is safe for concurrent use.
//
// Only a counted event takes memory, so whoever lets callers choose keys must bound how fast they are counted.
type Limiter struct {
	mu     sync.Mutex
	fullAt map[Bucket]time.Time
	swept  time.Time
}

// Allow counts an event in all of the buckets if each has room for it, and otherwise in none.
func (l *Limiter) Allow(now time.Time, buckets ...Bucket) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.wait(now, buckets) > 0 {
		return false
	}
	l.count(now, buckets)
	return true
}

// Wait returns how long it is until all of the buckets have room, or 0 if they have now. It counts nothing.
func (l *Limiter) Wait(now time.Time, buckets ...Bucket) time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.wait(now, buckets)
}

// Count counts an event that has happened already. A bucket that had no room takes longer to get some.
func (l *Limiter) Count(now time.Time, buckets ...Bucket) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.count(now, buckets)
}

func (l *Limiter) wait(now time.Time, buckets []Bucket) time.Duration {
	var longest time.Duration
	for _, b := range buckets {
		if fullAt, ok := l.fullAt[b]; ok {
			roomAt := fullAt.Add(-time.Duration(b.burst-1) * b.interval)
			longest = max(longest, roomAt.Sub(now))
		}
	}
	return longest
}

func (l *Limiter) count(now time.Time, buckets []Bucket) {
	if l.fullAt == nil {
		l.fullAt = map[Bucket]time.Time{}
	}
	if now.Sub(l.swept) > sweepEvery {
		l.swept = now
		maps.DeleteFunc(l.fullAt, func(_ Bucket, fullAt time.Time) bool { return fullAt.Before(now) })
	}
	for _, b := range buckets {
		fullAt := l.fullAt[b]
		if fullAt.Before(now) {
			fullAt = now
		}
		l.fullAt[b] = fullAt.Add(b.interval)
	}
}
