package keys

import (
	"maps"
	"sync/atomic"
)

// memo remembers a value for each of a few constant names. Reading takes no
// lock and allocates nothing.
type memo[V any] struct {
	values atomic.Pointer[map[string]V]
}

// get returns the value for a name, and computes it the first time. A new value
// goes into a copy of the map, so that readers never see one being written.
func (m *memo[V]) get(name string, compute func(name string) V) V {
	var known map[string]V
	if current := m.values.Load(); current != nil {
		known = *current
	}
	if value, ok := known[name]; ok {
		return value
	}
	// If a racing writer drops this entry, it is computed once more.
	value := compute(name)
	extended := map[string]V{name: value}
	maps.Copy(extended, known)
	m.values.Store(&extended)
	return value
}
