//go:build interop

package main

import "testing"

func TestPeerPassesTheSameChecks(t *testing.T) {
	briefly(t, "refresh openid dpop code consent credentials introspect -peer peer",
		"| consent | ES256 | oidc-provider |", "multiple of oidc-provider")
}
