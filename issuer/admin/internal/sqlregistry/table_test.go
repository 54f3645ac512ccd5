package sqlregistry

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

func TestTheTableActsAsAMapAndReusesItsPlaces(t *testing.T) {
	const ids = 20
	random, got, want := rand.New(rand.NewPCG(1, 1)), newTable(), map[string]*registry.App{}
	for step := range 5000 {
		switch id := strconv.Itoa(random.IntN(ids)); random.IntN(4) {
		case 0:
			want[id] = &registry.App{ID: id}
			got.set(id, want[id])
		case 1:
			want[id] = nil // a damaged row
			got.set(id, nil)
		default:
			delete(want, id)
			got.remove(id)
		}
		for i := range ids {
			wantApp, wantFound := want[strconv.Itoa(i)]
			if app, found := got.get(strconv.Itoa(i)); app != wantApp || found != wantFound {
				t.Fatalf("step %d, id %d: %v, %v; want %v, %v", step, i, app, found, wantApp, wantFound)
			}
		}
		if got.size() != len(want) || len(got.apps) > ids {
			t.Fatalf("step %d: %d apps in %d places, want %d", step, got.size(), len(got.apps), len(want))
		}
	}
}
