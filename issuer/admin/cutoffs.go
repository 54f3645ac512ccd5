package admin

import (
	"sync"

	"github.com/tokenmint/tokenmint/revocation"
)

// cutOffMemory keeps the apps' cut-offs for as long as a replica cannot read the SQL registry.
//
// A cut-off is then the only sign that an app was disabled, and the revocation list drops
// it after a day. So each failed read copies the new cut-offs from the list, whether or not
// anybody asks for those apps, and the next successful read forgets them all.
type cutOffMemory struct {
	mu       sync.RWMutex
	list     *revocation.Mirror // nil unless a server serves apps from the registry
	position string             // how far the list has been copied
	before   map[string]int64   // the Unix time of each app's latest cut-off
}

// follow sets the list to copy from.
func (m *cutOffMemory) follow(list *revocation.Mirror) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.list = list
}

// remember copies the cut-offs that the list has gained since the last call.
func (m *cutOffMemory) remember() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.list == nil {
		return
	}
	if m.before == nil {
		m.before = map[string]int64{}
	}
	for {
		page := m.list.After(m.position)
		if page == nil {
			page = m.list.Whole()
		}
		for id, cutOff := range page.Apps {
			m.before[id] = max(m.before[id], cutOff.Before)
		}
		m.position = page.Position
		if !page.More {
			return
		}
	}
}

// forget drops all that was remembered.
func (m *cutOffMemory) forget() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.position = ""
	m.before = nil
}

// revokedSince reports whether a remembered cut-off revoked an app at or after a Unix time.
func (m *cutOffMemory) revokedSince(id string, since int64) bool {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return since < m.before[id]
}
