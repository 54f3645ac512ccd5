package issuer

import (
	"reflect"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

type namedSource string

func (n namedSource) App(string) (*registry.App, error) { return &registry.App{Name: string(n)}, nil }

func TestHooksOutliveAReload(t *testing.T) {
	apps, err := registry.ParseApps(nil)
	if err != nil {
		t.Fatal(err)
	}
	is := New(func() *Config { return &Config{Apps: apps} }, nil, time.Now, nil)
	is.UpdateHooks(func(h *Hooks) { h.Managed = namedSource("managed") })
	is.UpdateHooks(func(h *Hooks) { h.SelfService = func() Policy { return Policy{Scopes: []string{"read"}} } })
	if app := is.Registered("id"); app == nil || app.Name != "managed" || len(is.Policy().Scopes) != 1 {
		t.Errorf("got the app %+v and the policy %+v", app, is.Policy())
	}
}

func TestEachDeprecatedHookInConfigStillWorks(t *testing.T) {
	all := reflect.ValueOf(Hooks{
		Managed:     namedSource("managed"),
		Documents:   namedSource("document"),
		SelfService: func() Policy { return Policy{} },
		Used:        func(*registry.App) {},
		FetchKeys:   func(*registry.App, bool) ([]byte, error) { return nil, nil },
		Trusts:      func(User) bool { return true },
	})
	names := []string{"Managed", "Documents", "SelfService", "Used", "FetchKeys", "Trusts"}
	for _, set := range names {
		config := &Config{}
		reflect.ValueOf(config).Elem().FieldByName(set).Set(all.FieldByName(set))
		got := reflect.ValueOf(New(func() *Config { return config }, nil, time.Now, nil).Hooks())
		for _, name := range names {
			if inForce := !got.FieldByName(name).IsNil(); inForce != (name == set) {
				t.Errorf("with Config.%s set, the hook %s is in force: %v", set, name, inForce)
			}
		}
	}
}
