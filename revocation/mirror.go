package revocation

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/tokenmint/tokenmint/issuer/token"
)

const (
	// start is the position of an empty log.
	start = "0"

	pollEvery  = 100 * time.Millisecond
	pruneEvery = 5 * time.Second

	// maxDelta is the most records that [Mirror.After] returns. It bounds the work that an anonymous caller can ask for.
	maxDelta = 1000

	// positionLife is how long, in seconds, a follower may continue from an
	// entry that has expired.
	positionLife = 300
)

// Mirror is a replica's copy of the store's log. It is safe for concurrent use.
//
// It holds the entries twice: in a [Set], to check tokens and to serve the whole list, and in
// the log's order, to serve what follows a position. It keeps the entries that the store
// loses in a failover, and [Mirror.Run] writes them back.
type Mirror struct {
	source Source
	now    func() time.Time
	set    Set

	mu      sync.Mutex
	log     []Record
	index   map[string]int // each position's index in log, plus pruned
	pruned  int            // how many records have been removed from the start of log
	head    string         // the store's last position
	asOf    time.Time      // when the last successful read of the store began
	changed chan struct{}  // closed and replaced when head moves
	lost    map[Entry]bool // the entries that we hold and the store's log no longer does

	nextRead *sharedRead // the read that callers of Sync are waiting to see begin, or nil
	reading  bool        // whether readLoop is running
}

// NewMirror returns a mirror that is empty until its first Sync.
func NewMirror(src Source, now func() time.Time) *Mirror {
	return &Mirror{source: src, now: now, index: map[string]int{}, head: start, changed: make(chan struct{})}
}

// Revoked reports whether the list, as of the last Sync, covers a token.
func (m *Mirror) Revoked(c *token.Claims) bool { return m.set.Revoked(c) }

// Len returns the number of entries.
func (m *Mirror) Len() int { return m.set.Len() }

// AsOf returns when the last successful Sync began, or the zero time.
func (m *Mirror) AsOf() time.Time {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.asOf
}

// Head returns the last position, and a channel that is closed when it moves.
func (m *Mirror) Head() (position string, moved <-chan struct{}) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.head, m.changed
}

// Whole returns a list of every live entry. The caller fills in the issuer and the keys.
func (m *Mirror) Whole() *List {
	m.mu.Lock()
	l := m.emptyList()
	m.mu.Unlock()
	// The set is read after the position, so it has at least all that the position covers.
	l.Entries = m.set.live(m.now().Unix())
	return l
}

// After returns a list of the live entries that follow a position, or nil if the mirror
// does not know the position. As with Whole, the caller fills in the issuer and the keys.
func (m *Mirror) After(position string) *List {
	m.mu.Lock()
	defer m.mu.Unlock()
	l := m.emptyList()
	l.After = position
	if position == m.head {
		return l
	}
	i, known := m.index[position]
	if !known {
		return nil
	}
	records := m.log[i-m.pruned+1:]
	if len(records) > maxDelta {
		records = records[:maxDelta]
		l.Position = records[maxDelta-1].Position
		l.More = true
		l.IssuedAt = nil // A list that stops short must not pass for being up to date.
	}
	for _, r := range records {
		l.add(r.Entry)
	}
	l.prune(m.now().Unix())
	return l
}

// emptyList returns a list at the head that has no entries yet. The caller holds m.mu.
func (m *Mirror) emptyList() *List {
	return &List{
		Version:          version,
		RegisteredClaims: jwt.RegisteredClaims{IssuedAt: jwt.NewNumericDate(m.asOf)},
		Position:         m.head,
	}
}

// extend takes in a page of the store's log. After a failover, the log may repeat records
// that the mirror has, or end before them. The mirror keeps what the store has lost.
func (m *Mirror) extend(records []Record) {
	var entries Entries
	for _, r := range records {
		entries.add(r.Entry)
	}
	entries.prune(m.now().Unix())
	m.set.Merge(&entries)

	m.mu.Lock()
	defer m.mu.Unlock()
	for _, r := range records {
		delete(m.lost, r.Entry)
		if _, known := m.index[r.Position]; !known {
			m.index[r.Position] = m.pruned + len(m.log)
			m.log = append(m.log, r)
		}
	}
}

// setHead records a read that reached the end of the store's log, and wakes those who wait for the head to move.
func (m *Mirror) setHead(head string, asOf time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.asOf = asOf
	if head != m.head {
		close(m.changed)
		m.head = head
		m.changed = make(chan struct{})
	}
}

// prune forgets expired entries, and the positions at the log's start that no
// follower should still be at. The head's position stays, however old it is.
func (m *Mirror) prune() {
	now := m.now().Unix()
	m.set.Prune(now)
	m.mu.Lock()
	defer m.mu.Unlock()
	firstKept := slices.IndexFunc(m.log, func(r Record) bool { return r.Until+positionLife > now || r.Position == m.head })
	if firstKept < 0 {
		firstKept = len(m.log)
	}
	for _, r := range m.log[:firstKept] {
		delete(m.index, r.Position)
	}
	m.log = slices.Delete(m.log, 0, firstKept)
	m.pruned += firstKept
}

// Run keeps the mirror current until ctx ends. While the store is down, AsOf
// stands still. If the source is a store that can Revoke, Run also writes back
// the entries that the store has lost.
func (m *Mirror) Run(ctx context.Context) {
	var wg sync.WaitGroup
	defer wg.Wait()
	if store, ok := m.source.(revoker); ok {
		wg.Go(func() { m.restore(ctx, store) })
	}
	poll := time.Tick(pollEvery)
	prune := time.Tick(pruneEvery)
	for {
		select {
		case <-ctx.Done():
			return
		case <-poll:
			_ = m.Sync(ctx)
		case <-prune:
			m.prune()
		}
	}
}
