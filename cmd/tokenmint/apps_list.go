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

	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/token"
	"github.com/tokenmint/tokenmint/keys"
)

func appsListCommand() *cobra.Command {
	var asJSON bool
	var owner string
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the apps",
		Example: "  tokenmint apps list --json",
		Args:    cobra.NoArgs,
		PreRunE: noEmptyFilter("owner"),
		RunE: administer(func(w *workspace, cmd *cobra.Command, _ []string) error {
			apps, err := w.allApps(owner)
			switch {
			case err != nil:
				return err
			case asJSON:
				return printJSON(cmd, apps)
			case len(apps) == 0 && owner == "":
				cmd.PrintErrf("There are no apps in %s. Register one with `tokenmint apps add`.\n", w.dir.Path(""))
				return nil
			}
			rows := [][]string{{"ID", "KIND", "TYPE", "STATE", "NAME", "SCOPES"}}
			for _, a := range apps {
				rows = append(rows, []string{a.ID, appKind(a), appType(&a.App), entryState(a.Disabled), a.Name, strings.Join(a.Scopes, " ")})
			}
			return printTable(cmd, rows)
		}),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.Flags().StringVar(&owner, "owner", "", "only those whose owner is this `TEXT`")
	return cmd
}

// noEmptyFilter refuses a filter that was given without a value. That is usually an
// unset variable, and to pass over it would list everything.
func noEmptyFilter(flags ...string) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, _ []string) error {
		for _, name := range flags {
			if flag := cmd.Flags().Lookup(name); flag.Changed && flag.Value.String() == "" {
				return fmt.Errorf("--%s is empty; give it a value or leave it out", name)
			}
		}
		return nil
	}
}

// allApps returns those of the file in its order, and then the managed ones.
func (w *workspace) allApps(owner string) ([]*admin.App, error) {
	file, err := w.Apps()
	if err != nil {
		return nil, err
	}
	apps := []*admin.App{}
	for _, app := range file.All() {
		if owner == "" || app.Owner == owner {
			apps = append(apps, &admin.App{App: *app})
		}
	}
	if w.noRegistry != nil {
		w.cmd.PrintErrf("Warning: managed apps are left out: %v.\n", w.noRegistry)
	}
	const page = 5000
	for q := (admin.Query{Owner: owner}); ; {
		found, err := w.admin.Apps(w.cmd.Context(), q, page)
		for _, app := range found {
			if q.After = app.ID; app.Managed {
				apps = append(apps, app)
			}
		}
		if len(found) < page {
			return apps, err
		}
	}
}

func appsShowCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "show APP",
		Short:   "Show an app's registration",
		Example: "  tokenmint apps show 'Photo Printer'",
		Args:    cobra.ExactArgs(1),
		RunE: onApp(func(w *workspace, cmd *cobra.Command, app *admin.App) error {
			if app.Name == "" {
				return fmt.Errorf("nothing is stored about %q; if it is a document app, its document describes it", app.ID)
			}
			if asJSON {
				return printJSON(cmd, app)
			}
			return printTable(cmd, w.describeApp(app))
		}),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func (e *env) describeApp(a *admin.App) (rows [][]string) {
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
	add("kind:", appKind(a))
	add("type:", appType(&a.App))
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
	for _, row := range [][2]string{{"owner:", a.Owner}, {"jwks_uri:", a.JWKSURI}} {
		add(row[0], distinct(row[1:])...)
	}
	appKeys, _ := keys.ParseAppKeys(a.JWKS)
	add("jwks:", slices.Sorted(maps.Keys(appKeys))...)
	switches := map[string]bool{
		"skip_consent:": a.SkipConsent, "lenient_scope:": a.LenientScope, "reusable_refresh:": a.ReusableRefresh, "require_dpop:": a.RequireDPoP,
		"require_par:": a.RequirePAR, "reviewed:": a.Reviewed, "unused:": a.Unused, "short_secret:": a.ShortSecret,
	}
	for _, label := range slices.Sorted(maps.Keys(switches)) {
		if switches[label] {
			add(label, "true")
		}
	}
	if !a.Created.IsZero() {
		add("created:", a.Created.Format(time.RFC3339))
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

// appKind says where an app is kept, or how it registered itself.
func appKind(a *admin.App) string {
	if a.Managed {
		return cmp.Or(a.Door, "managed")
	}
	return cmp.Or(a.Door, "file")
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
