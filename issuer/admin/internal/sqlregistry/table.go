package sqlregistry

import "github.com/tokenmint/tokenmint/issuer/registry"

// table holds apps by id. The collector visits every app on each of its runs. A slice
// leads it through them roughly as they lie in memory, which is more than twice as
// fast as following a map.
type table struct {
	places map[string]int
	apps   []*registry.App
	free   []int // places that hold no app
}

func newTable() *table { return &table{places: map[string]int{}} }

// get and size take a nil table for an empty one.
func (t *table) get(id string) (app *registry.App, found bool) {
	if t == nil {
		return nil, false
	}
	place, found := t.places[id]
	if !found {
		return nil, false
	}
	return t.apps[place], true
}

func (t *table) size() int {
	if t == nil {
		return 0
	}
	return len(t.places)
}

func (t *table) set(id string, app *registry.App) {
	place, found := t.places[id]
	switch last := len(t.free) - 1; {
	case found:
	case last >= 0:
		place, t.free = t.free[last], t.free[:last]
	default:
		place, t.apps = len(t.apps), append(t.apps, nil)
	}
	t.places[id], t.apps[place] = place, app
}

func (t *table) remove(id string) {
	if place, found := t.places[id]; found {
		delete(t.places, id)
		t.apps[place], t.free = nil, append(t.free, place)
	}
}
