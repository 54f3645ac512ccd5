package main

import (
	"math"
	"testing"
)

func TestVerdicts(t *testing.T) {
	for _, c := range []struct {
		mode, alg string
		ratio     float64
		want      string
	}{
		{"refresh", "ES256", 0.28, "0.28, met"},
		{"refresh", "ES256", 0.281, "0.28, **missed**"},
		{"refresh", "ES256", math.NaN(), "0.28, **missed**"}, // A run can be too short to use any CPU time.
		{"code", "ES256", 0.3, "0.36, met"},
		{"openid", "ES256", 0.6, "0.65, met"},
		{"credentials", "RS256", 1.9, "0.65, **missed**"},
		{"introspect", "RS256", 0.2, ""},
		{"consent", "ES256", 0.2, ""},
	} {
		if got := verdict(c.ratio, cpuTarget(c.mode, c.alg)); got != c.want {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}
