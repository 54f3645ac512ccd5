package revocation

import (
	"context"
	"fmt"
)

// pageSize is how many records the mirror asks the store for at a time.
const pageSize = 1000

// sharedRead is one read of the store, shared by all who asked before it began.
type sharedRead struct {
	done chan struct{} // closed once err is set
	err  error
}

// Sync returns once the mirror holds all that the store had acknowledged before the call.
// A read that is already under way may miss some of that, so Sync waits for the next one.
func (m *Mirror) Sync(ctx context.Context) error {
	m.mu.Lock()
	if m.nextRead == nil {
		m.nextRead = &sharedRead{done: make(chan struct{})}
	}
	read := m.nextRead
	if !m.reading {
		m.reading = true
		go m.readLoop(context.WithoutCancel(ctx))
	}
	m.mu.Unlock()
	select {
	case <-read.done:
		return read.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// readLoop carries out one read after another, until no caller of Sync is waiting.
func (m *Mirror) readLoop(ctx context.Context) {
	for {
		m.mu.Lock()
		read := m.nextRead
		head := m.head
		m.nextRead = nil
		m.reading = read != nil
		m.mu.Unlock()
		if read == nil {
			return
		}
		read.err = m.catchUp(ctx, head)
		close(read.done)
	}
}

// catchUp reads the store's log from a position to its end.
func (m *Mirror) catchUp(ctx context.Context, position string) error {
	began := m.now()
	for {
		after := position
		if position == start {
			after = ""
		}
		records, continued, err := m.source.Revocations(ctx, after, pageSize)
		if err != nil {
			return err
		}
		if !continued && position != start {
			// The store no longer has our position: it has expired, or the store has lost writes.
			position = start
			m.assumeAllLost()
		}
		for _, r := range records {
			if r.Kind < Grant || r.Kind > App {
				return fmt.Errorf("the revocation list has an entry of the unknown kind %d; upgrade this replica", r.Kind)
			}
			position = r.Position
		}
		m.extend(records)
		if len(records) < pageSize {
			m.setHead(position, began)
			return nil
		}
	}
}
