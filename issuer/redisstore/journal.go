package redisstore

// Redis replicates asynchronously, so a failover can lose the latest writes, and a lost
// revocation would bring a grant or a sign-in back. Each process therefore keeps a journal
// of recent revocations in memory. It publishes its own to a stream in Redis, and reads the
// other processes' from there (publish.go). When watch.go sees that Redis may have lost
// writes, the whole journal becomes pending, and repeat.go writes it again.

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
)

const (
	// journalSize is how many entries of each kind are remembered at the least. Twice as many is the most.
	journalSize = 25_000

	// replayWindow is how long after a loss new entries are repeated too, since
	// their writes may have been under way on the old primary.
	replayWindow = 10 * time.Second
)

// entrySet maps journal entries to their sequence numbers, which start at 1.
type entrySet map[journalEntry]uint64

// oldestFirst returns the entries in the order in which they were remembered.
func (set entrySet) oldestFirst() []journalEntry {
	return slices.SortedFunc(maps.Keys(set), func(a, b journalEntry) int { return cmp.Compare(set[a], set[b]) })
}

// journal remembers the latest revocations of this process and of others. It is safe for concurrent use.
type journal struct {
	mu sync.Mutex

	// Each kind is kept apart, so that a flood of one pushes out no other.
	// When a recent set is full, it takes the place of the older one.
	recent, older [kindCount]entrySet
	lastSequence  uint64

	pending     entrySet  // the entries that are to be repeated
	unpublished entrySet  // the entries that the stream lacks
	lostAt      time.Time // when Redis last may have lost writes
	revokedAt   time.Time // when this process last revoked
}

// addOwn remembers revocations that this process has made, and returns those that it did not know.
func (j *journal) addOwn(entries ...journalEntry) (added []journalEntry) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.revokedAt = time.Now()
	for _, e := range entries {
		if j.sequence(e) == 0 {
			added = append(added, e)
		}
		j.put(e)
	}
	return added
}

// addFromStream remembers an entry that was read from the stream.
func (j *journal) addFromStream(e journalEntry) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.sequence(e) != 0 {
		delete(j.unpublished, e)
		return
	}
	j.put(e)
}

// put makes an entry the latest of its kind, and makes it pending within the replay window. The caller holds j.mu.
func (j *journal) put(e journalEntry) {
	kind := e.kind()
	if j.recent[kind] == nil || len(j.recent[kind]) >= journalSize {
		for dropped := range j.older[kind] {
			delete(j.pending, dropped)
			delete(j.unpublished, dropped)
		}
		j.older[kind] = j.recent[kind]
		j.recent[kind] = entrySet{}
	}
	delete(j.older[kind], e)
	j.lastSequence++
	j.recent[kind][e] = j.lastSequence
	if time.Since(j.lostAt) < replayWindow {
		j.pending[e] = j.lastSequence
	}
}

// sequence returns an entry's number, or 0 if it is not remembered. The caller holds j.mu.
func (j *journal) sequence(e journalEntry) uint64 {
	return max(j.recent[e.kind()][e], j.older[e.kind()][e])
}

// forget drops an entry, so that it is not repeated.
func (j *journal) forget(e journalEntry) {
	j.mu.Lock()
	defer j.mu.Unlock()
	delete(j.recent[e.kind()], e)
	delete(j.older[e.kind()], e)
	delete(j.pending, e)
}

// markAllPending queues every remembered revocation to be written again, and
// starts the replay window. It is called when Redis may have lost writes.
func (j *journal) markAllPending() {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.lostAt = time.Now()
	j.pending = entrySet{}
	for kind := range kindCount {
		maps.Copy(j.pending, j.older[kind])
		maps.Copy(j.pending, j.recent[kind])
	}
}

// takePending removes and returns the pending entries. The latest come first, since those
// are what a failover loses. The caller repeats them, or hands them to repeatLater.
func (j *journal) takePending() []journalEntry {
	j.mu.Lock()
	pending := j.pending
	j.pending = entrySet{}
	j.mu.Unlock()
	entries := pending.oldestFirst()
	slices.Reverse(entries)
	return entries
}

// repeatLater makes entries from takePending pending again, if they are still remembered.
func (j *journal) repeatLater(entries []journalEntry) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.copyRemembered(j.pending, entries)
}

// publishLater notes that the stream lacks entries, if they are still remembered.
func (j *journal) publishLater(entries []journalEntry) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.unpublished == nil {
		j.unpublished = entrySet{}
	}
	j.copyRemembered(j.unpublished, entries)
}

// copyRemembered adds to a set those entries that the journal still has. The caller holds j.mu.
func (j *journal) copyRemembered(to entrySet, entries []journalEntry) {
	for _, e := range entries {
		if n := j.sequence(e); n != 0 {
			to[e] = n
		}
	}
}

// takeUnpublished removes and returns the entries that the stream lacks, oldest
// first. The caller publishes them, or hands them to publishLater.
func (j *journal) takeUnpublished() []journalEntry {
	j.mu.Lock()
	unpublished := j.unpublished
	j.unpublished = nil
	j.mu.Unlock()
	return unpublished.oldestFirst()
}

// signOuts returns the entries for ended sign-ins whose cookies may not have expired yet.
func (j *journal) signOuts() []journalEntry {
	j.mu.Lock()
	defer j.mu.Unlock()
	all := slices.Collect(maps.Keys(j.older[kindSignIn]))
	all = slices.AppendSeq(all, maps.Keys(j.recent[kindSignIn]))
	return slices.DeleteFunc(all, func(e journalEntry) bool { return time.Since(e.time()) > issuer.MaxSessionTTL })
}

// hasWork reports whether any entry is still to be repeated or published.
func (j *journal) hasWork() bool {
	j.mu.Lock()
	defer j.mu.Unlock()
	return len(j.pending) > 0 || len(j.unpublished) > 0
}

// lastLoss returns when Redis last may have lost writes, or the zero time.
func (j *journal) lastLoss() time.Time {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.lostAt
}

// lastRevocation returns when this process last revoked, or the zero time.
func (j *journal) lastRevocation() time.Time {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.revokedAt
}
