package revocation

import (
	"context"
	"maps"
	"slices"
	"time"
)

// revoker is a [Source] that can also be written to.
type revoker interface {
	Revoke(ctx context.Context, now time.Time, entries ...Entry) error
}

// assumeAllLost counts every live entry as lost. Reading the store's
// log again from its start then clears the ones that are still there.
func (m *Mirror) assumeAllLost() {
	live := m.set.live(m.now().Unix())
	lost := map[Entry]bool{}
	live.each(func(e Entry) { lost[e] = true })
	m.mu.Lock()
	defer m.mu.Unlock()
	m.lost = lost
}

// stillLost returns the lost entries that have not expired, and forgets the others.
func (m *Mirror) stillLost() []Entry {
	now := m.now().Unix()
	m.mu.Lock()
	defer m.mu.Unlock()
	maps.DeleteFunc(m.lost, func(e Entry, _ bool) bool { return e.Until <= now })
	if len(m.lost) == 0 {
		m.lost = nil // An emptied map would keep its memory.
	}
	return slices.Collect(maps.Keys(m.lost))
}

// restore writes lost entries back until ctx ends, so that a replica which starts
// later has them too. It reads first, since another replica may have done so.
func (m *Mirror) restore(ctx context.Context, store revoker) {
	tick := time.Tick(pollEvery)
	for {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		if len(m.stillLost()) == 0 {
			continue
		}
		if err := m.Sync(ctx); err != nil {
			continue
		}
		_ = store.Revoke(ctx, m.now(), m.stillLost()...) // After a failure the entries are still lost at the next tick.
	}
}
