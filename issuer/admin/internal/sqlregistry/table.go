package sqlregistry

import "github.com/tokenmint/tokenmint/issuer/registry"

// table acts as a map of apps by id, but keeps the apps in a slice.
//
// The garbage collector visits every app on each of its runs, and a slice leads it through
// them roughly as they lie in memory. With 100,000 apps, a plain map costs about 13% more
// CPU for each token in the registry part of tokenbench.
type table struct {
	indexOf map[string]int // each id's index in apps
	apps    []*registry.App
	free    []int // the indexes that no id has
}

func newTable() *table { return &table{indexOf: map[string]int{}} }

// get looks an id up. Like size, it takes a nil table for an empty one.
func (t *table) get(id string) (app *registry.App, found bool) {
	if t == nil {
		return nil, false
	}
	i, found := t.indexOf[id]
	if !found {
		return nil, false
	}
	return t.apps[i], true
}

func (t *table) size() int {
	if t == nil {
		return 0
	}
	return len(t.indexOf)
}

func (t *table) set(id string, app *registry.App) {
	i, found := t.indexOf[id]
	if !found {
		i = t.takeIndex()
		t.indexOf[id] = i
	}
	t.apps[i] = app
}

// takeIndex returns an index that no id has, and grows the slice if none is free.
func (t *table) takeIndex() int {
	if len(t.free) == 0 {
		t.apps = append(t.apps, nil)
		return len(t.apps) - 1
	}
	last := len(t.free) - 1
	i := t.free[last]
	t.free = t.free[:last]
	return i
}

func (t *table) remove(id string) {
	if i, found := t.indexOf[id]; found {
		delete(t.indexOf, id)
		t.apps[i] = nil
		t.free = append(t.free, i)
	}
}
