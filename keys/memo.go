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

func (m *memo[V]) get(name string, compute func(name string) V) V {
	var old map[string]V
	if p := m.values.Load(); p != nil {
		old = *p
	}
	v, ok := old[name]
	if !ok {
		// If a racing writer drops this entry, it is computed once more.
		v = compute(name)
		values := map[string]V{name: v}
		maps.Copy(values, old)
		m.values.Store(&values)
	}
	return v
}
