package main

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/token"
	"github.com/tokenmint/tokenmint/keys"
)

func appsListCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the apps",
		Example: "  tokenmint apps list --json",
		Args:    cobra.NoArgs,
		RunE: inEnv(func(e *env, cmd *cobra.Command, _ []string) error {
			apps, err := e.readApps()
			switch {
			case err != nil:
				return err
			case asJSON:
				return printJSON(cmd, append([]*registry.App{}, apps.All()...))
			case len(apps.All()) == 0:
				cmd.PrintErrf("There are no apps in %s. Register one with `tokenmint apps add`.\n", e.dir.Path(""))
				return nil
			}
			rows := [][]string{{"ID", "TYPE", "STATE", "NAME", "SCOPES"}}
			for _, a := range apps.All() {
				rows = append(rows, []string{a.ID, appType(a), entryState(a.Disabled), a.Name, strings.Join(a.Scopes, " ")})
			}
			return printTable(cmd, rows)
		}),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func appsShowCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "show APP",
		Short:   "Show an app's registration",
		Example: "  tokenmint apps show 'Photo Printer'",
		Args:    cobra.ExactArgs(1),
		RunE: onApp(func(e *env, cmd *cobra.Command, app *registry.App) error {
			if asJSON {
				return printJSON(cmd, app)
			}
			return printTable(cmd, e.describeApp(app))
		}),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func (e *env) describeApp(a *registry.App) (rows [][]string) {
	add := func(label string, values ...string) {
		for _, v := range values {
			rows, label = append(rows, []string{label, v}), ""
		}
	}
	duration := func(own *registry.Duration, global time.Duration) string {
		if own == nil {
			return registry.Duration(global).String() + " (global)"
		}
		return own.String()
	}
	add("app_id:", a.ID)
	add("name:", a.Name)
	add("type:", appType(a))
	add("state:", entryState(a.Disabled))
	add("redirect_uris:", a.RedirectURIs...)
	add("post_logout_redirect_uris:", a.PostLogoutRedirectURIs...)
	add("scopes:", a.Scopes...)
	add("audiences:", a.Audiences...)
	add("grants:", a.Grants...)
	add("serves:", a.Serves...)
	add("alg:", cmp.Or(a.Alg, keys.ES256))
	add("typ:", cmp.Or(a.Typ, token.Type))
	add("id_token_alg:", cmp.Or(a.IDTokenAlg, keys.RS256))
	add("access_ttl:", duration(a.AccessTTL, e.settings.AccessTTL))
	add("refresh_idle_ttl:", duration(a.RefreshIdleTTL, e.settings.RefreshIdleTTL))
	add("refresh_max_ttl:", duration(a.RefreshMaxTTL, e.settings.RefreshMaxTTL))
	add("refresh_grace:", duration(a.RefreshGrace, e.settings.RefreshGrace))
	if limit := cmp.Or(a.RateLimit, e.settings.RateLimit); limit > 0 {
		add("rate_limit:", strconv.Itoa(limit))
	}
	add("claims:", describeClaims(a.Claims)...)
	if time.Now().Before(a.OldSecretUntil) {
		add("old_secret_until:", a.OldSecretUntil.Format(time.RFC3339))
	}
	return rows
}

// describeClaims escapes the control characters that JSON lets through.
func describeClaims(claims registry.Claims) (lines []string) {
	for _, name := range slices.Sorted(maps.Keys(claims)) {
		line := name + "="
		for _, r := range string(claims[name]) {
			if unicode.In(r, unicode.Cc, unicode.Bidi_Control) {
				line += fmt.Sprintf(`\u%04x`, r)
			} else {
				line += string(r)
			}
		}
		lines = append(lines, line)
	}
	return lines
}

func appType(a *registry.App) string {
	if a.Public {
		return "public"
	}
	return "confidential"
}

func entryState(disabled bool) string {
	if disabled {
		return "disabled"
	}
	return "enabled"
}
