package registry_test

import (
	"strings"
	"testing"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

func TestCheckJSON(t *testing.T) {
	nest := func(n int) string { return strings.Repeat("[", n) + strings.Repeat("]", n) }
	for text, good := range map[string]bool{
		nest(32):                              true,
		nest(33):                              false,
		`{"a":` + nest(32) + `}`:              false,
		`[` + nest(31) + `,` + nest(31) + `]`: true,
		`"` + nest(99) + `"`:                  true,
		`"\"` + nest(99) + `"`:                true,
		`["\\",` + nest(32) + `]`:             false,
		`["]]]]",` + nest(32) + `]`:           false,
		`"笔记"`:                                true,
		"\"\xff\"":                            false,
	} {
		if err := registry.CheckJSON([]byte(text)); (err == nil) != good {
			t.Errorf("CheckJSON(%q): %v", text, err)
		}
		if _, err := registry.ClaimValue(text); (err == nil) != good {
			t.Errorf("ClaimValue(%q): %v", text, err)
		}
	}
	stored := registry.Claims{"deep": []byte(nest(99))}
	if err := stored.Check(); err != nil {
		t.Errorf("a stored claim no longer loads: %v", err)
	}
}
