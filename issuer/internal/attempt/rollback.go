package attempt

import (
	"context"
	"slices"
	"sync"
	"time"
)

// A rollback is needed just when the store is failing, so rollbacks wait in a queue
// in memory, and one goroutine repeats them until the store takes them.
const (
	// Each rollback is written a second time after this long, in case the attempt's own
	// write was still on its way the first time, or a failover has lost the rollback.
	rewriteAfter = 3 * time.Second

	maxQueued   = 100_000
	batchSize   = 128 // from each end of the queue
	retryPause  = 25 * time.Millisecond
	giveUpAfter = 24 * time.Hour
	flushPoll   = 10 * time.Millisecond
)

// rollback is one entry of the queue.
type rollback struct {
	attempt   uint64
	write     func(context.Context) error
	failedAt  time.Time
	isRewrite bool
	done      bool
}

// RollBack records that an attempt was not delivered, and calls write in the background
// until it succeeds. write tells the store, and must be safe to repeat at any later time.
func (t *Tracker) RollBack(attempt uint64, write func(context.Context) error) {
	t.enqueue(&rollback{attempt: attempt, write: write, failedAt: time.Now()})
}

// KeepTrying queues a write that belongs to no attempt, on the same terms as a rollback.
func (t *Tracker) KeepTrying(write func(context.Context) error) { t.RollBack(t.Begin(), write) }

// Flush waits until every rollback has been written once or ctx ends, and reports whether all were.
func (t *Tracker) Flush(ctx context.Context) bool {
	for t.hasUnwritten() {
		if ctx.Err() != nil {
			return false
		}
		time.Sleep(flushPoll)
	}
	return true
}

func (t *Tracker) hasUnwritten() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.ContainsFunc(t.queue, func(r *rollback) bool { return !r.isRewrite })
}

// enqueue adds to the queue, and starts the writer if the queue was empty.
func (t *Tracker) enqueue(r *rollback) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.queue) >= maxQueued {
		// Drop the third quarter, since what failed in the middle of an outage never reached the store.
		const from, to = maxQueued / 2, maxQueued / 4 * 3
		for _, dropped := range t.queue[from:to] {
			delete(t.open, dropped.attempt)
		}
		t.queue = slices.Delete(t.queue, from, to)
	}
	t.open[r.attempt] = Undelivered
	t.queue = append(t.queue, r)
	if len(t.queue) == 1 {
		go t.writeQueue()
	}
}

// writeQueue writes batches until the queue is empty.
func (t *Tracker) writeQueue() {
	for batch := t.nextBatch(nil); len(batch) > 0; batch = t.nextBatch(batch) {
		var wg sync.WaitGroup
		for _, r := range batch {
			wg.Go(func() {
				err := r.write(context.Background())
				r.done = err == nil || time.Since(r.failedAt) > giveUpAfter
			})
		}
		wg.Wait()
		if !slices.ContainsFunc(batch, isDone) {
			time.Sleep(retryPause)
		}
	}
}

func isDone(r *rollback) bool { return r.done }

// nextBatch removes what is done of the last batch. It returns the oldest rollbacks, which
// are the likeliest to matter, and the newest, so that a shard that stays down holds up no other.
func (t *Tracker) nextBatch(last []*rollback) []*rollback {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, r := range last {
		switch {
		case r.done && r.isRewrite:
			delete(t.open, r.attempt)
		case r.done:
			rewrite := &rollback{attempt: r.attempt, write: r.write, failedAt: r.failedAt, isRewrite: true}
			time.AfterFunc(rewriteAfter, func() { t.enqueue(rewrite) })
		}
	}
	t.queue = slices.DeleteFunc(t.queue, isDone)
	oldestEnd := min(len(t.queue), batchSize)
	newestStart := max(oldestEnd, len(t.queue)-batchSize)
	return slices.Concat(t.queue[:oldestEnd], t.queue[newestStart:])
}
