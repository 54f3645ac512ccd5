package main

import (
	"fmt"
	"strings"

	"github.com/tokenmint/tokenmint/keys"
)

// A target is the most that a figure may be. docs/performance.md lists them too.
const (
	noTarget   = -1.0
	gateTarget = 0.85 // This is a multiple of HAProxy's CPU time.

	usersMemoryTarget = 300 // These are megabytes, for a command on 100,000 users.
)

// cpuTarget returns the target for an exchange's CPU time, as a multiple of the peer's.
func cpuTarget(mode, alg string) float64 {
	switch {
	case strings.HasPrefix(mode, "introspect"): // Nothing is signed.
		return noTarget
	case alg == keys.RS256 || mode == "openid": // ID tokens are RS256.
		return 0.65
	case mode == "refresh":
		return 0.28
	case mode == "code":
		return 0.36
	}
	return noTarget
}

// tripsTarget returns the target for an exchange's round trips to Redis.
func tripsTarget(mode string) float64 {
	switch mode {
	case "credentials":
		return 0
	case "refresh":
		return 1
	case "code":
		return 4
	}
	return noTarget
}

// verdict returns the table cell that says whether a figure meets its target.
func verdict(figure, target float64) string {
	switch {
	case target == noTarget:
		return ""
	case figure <= target:
		return fmt.Sprintf("%g, met", target)
	}
	return fmt.Sprintf("%g, **missed**", target)
}
