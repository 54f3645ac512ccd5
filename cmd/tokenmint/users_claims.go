package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// maxAppsNamed keeps a warning readable where there are thousands of apps.
const maxAppsNamed = 50

// warnOfClaims names the apps that will get the users' standard claims unasked.
// The users are stored by now, so a failure here is only a warning too.
func (w *workspace) warnOfClaims(users ...*registry.User) {
	claims := standardClaims(users)
	if len(claims) == 0 {
		return
	}
	apps, err := w.allApps(w.cmd.Context(), "")
	if err != nil {
		w.cmd.PrintErrf("Warning: cannot tell which apps get %s without a scope: %v.\n", strings.Join(claims, ", "), err)
	}
	for _, warning := range claimWarnings(claims, apps) {
		w.cmd.PrintErrf("Warning: %s\n", warning)
	}
}

// standardClaims returns the users' claims for which OpenID Connect has a scope.
// An operator expects that scope to guard them, as it does on other servers.
func standardClaims(users []*registry.User) []string {
	found := map[string]bool{}
	for _, user := range users {
		for claim := range user.Claims {
			if issuer.ScopeOfClaim(claim) != "" {
				found[claim] = true
			}
		}
	}
	return slices.Sorted(maps.Keys(found))
}

// claimWarnings returns a warning for each claim that some app gets without its scope.
func claimWarnings(claims []string, apps []*admin.App) []string {
	var warnings []string
	for _, claim := range claims {
		var lines []string
		for _, app := range apps {
			if !app.Disabled && issuer.AlwaysGets(&app.App, claim) {
				lines = append(lines, fmt.Sprintf("  %s  %s", app.ID, app.Name))
			}
		}
		if len(lines) == 0 {
			continue
		}
		if len(lines) > maxAppsNamed {
			lines = append(lines[:maxAppsNamed], fmt.Sprintf("  and %d more", len(lines)-maxAppsNamed))
		}
		const text = "these apps get the claim %q in every token; to let users withhold it, register them for the scope %q:\n%s"
		warnings = append(warnings, fmt.Sprintf(text, claim, issuer.ScopeOfClaim(claim), strings.Join(lines, "\n")))
	}
	return warnings
}
