package main

import (
	"context"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// A user's standard claim, such as phone_number, goes to every app that is not registered for the claim's scope.
// Operators do not expect that, so the commands that can bring it about give a warning. They do so after the change is stored,
// and must neither fail nor be slow because of it. The doctor makes the same check without these limits.

const (
	// maxAppsNamed keeps a warning readable where there are thousands of apps.
	maxAppsNamed = 50

	// maxRegistryWait is how long a command on users waits for the SQL database of managed apps.
	maxRegistryWait = 2 * time.Second

	// maxUsersFileBytes is the largest users.yaml that a command on apps parses for a warning. That is several thousand users.
	maxUsersFileBytes = 1 << 20
)

// warnOfUserClaims names the apps that will get the users' standard claims without their scope.
// It opens the SQL database of managed apps only if the users have such a claim.
func (e *env) warnOfUserClaims(cmd *cobra.Command, users ...*registry.User) {
	claims := standardClaims(users)
	if len(claims) == 0 {
		return
	}
	ctx, cancel := context.WithTimeout(cmd.Context(), maxRegistryWait)
	defer cancel()
	w := e.openWorkspace(ctx, cmd, "")
	defer w.close()
	apps, err := w.allApps(ctx, "")
	if err != nil {
		cmd.PrintErrf("Warning: cannot check every app for getting %s without a scope; run `tokenmint doctor` later: %v.\n",
			strings.Join(claims, ", "), err)
	}
	printClaimWarnings(cmd, claims, apps)
}

// warnOfAppClaims names the users' standard claims that an app will get without their scope.
// It says nothing if users.yaml is missing, large or faulty.
func (e *env) warnOfAppClaims(cmd *cobra.Command, app *admin.App) {
	info, err := os.Stat(e.dir.Path(registry.UsersFile))
	if err != nil || info.Size() > maxUsersFileBytes {
		return
	}
	users, err := e.readUsers()
	if err != nil {
		return
	}
	printClaimWarnings(cmd, standardClaims(users.All()), []*admin.App{app})
}

func printClaimWarnings(cmd *cobra.Command, claims []string, apps []*admin.App) {
	for _, warning := range claimWarnings(claims, apps) {
		cmd.PrintErrf("Warning: %s\n", warning)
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
