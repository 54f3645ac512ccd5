package main

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/token"
	"github.com/tokenmint/tokenmint/keys"
)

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

// describeApp returns the rows of apps show. A list takes a row for each value, and most fields that are not set take none.
func (e *env) describeApp(a *admin.App) (rows [][]string) {
	add := func(label string, values ...string) {
		for _, v := range values {
			rows = append(rows, []string{label, v})
			label = "" // Only the first row of a list has the label.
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
	if a.Owner != "" {
		add("owner:", a.Owner)
	}
	if a.JWKSURI != "" {
		add("jwks_uri:", a.JWKSURI)
	}
	appKeys, _ := keys.ParseAppKeys(a.JWKS)
	add("jwks:", slices.Sorted(maps.Keys(appKeys))...)
	switches := map[string]bool{
		"skip_consent:":     a.SkipConsent,
		"lenient_scope:":    a.LenientScope,
		"reusable_refresh:": a.ReusableRefresh,
		"require_dpop:":     a.RequireDPoP,
		"require_par:":      a.RequirePAR,
		"reviewed:":         a.Reviewed,
		"unused:":           a.Unused,
		"short_secret:":     a.ShortSecret,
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

// describeClaims returns a NAME=VALUE line for each claim.
// It escapes the control characters that JSON lets through, since a terminal would act on them.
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
