package main

import (
	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

func appsUpdateCommand() *cobra.Command {
	var flags appFlags
	cmd := &cobra.Command{
		Use:   "update APP",
		Short: "Change an app",
		Long: `Only what is named changes. A list flag replaces the whole list. An empty value
('') clears a list, or returns a setting to its default. A switch is turned off
like this: --skip-consent=false.`,
		Example: "  tokenmint apps update 'Photo Printer' --scope photos:read --scope albums:read --access-ttl 5m",
		Args:    cobra.ExactArgs(1),
		RunE: onApp(func(w *workspace, cmd *cobra.Command, old *admin.App) error {
			if !changesAnything(cmd) {
				return usageError(cmd, errNothingToChange)
			}
			app, err := w.admin.Update(cmd.Context(), admin.Ref{ID: old.ID}, func(a *registry.App) error {
				return flags.apply(cmd, a)
			})
			if err != nil {
				return err
			}
			flags.warnOfSchemes(cmd)
			w.warnOfAppClaims(cmd, app)
			cmd.PrintErrf("Updated the app %q.\n", app.Name)
			if old.Reviewed && !app.Reviewed {
				cmd.PrintErrln("It no longer counts as reviewed.")
			}
			if flags.given.Reviewed && app.Door == registry.DoorDocuments {
				return w.reportReview(app)
			}
			if app.Secret != "" {
				// The app no longer authenticates with keys, so it was given a secret.
				return new(secretFlags).print(cmd, app)
			}
			return nil
		}),
	}
	flags.register(cmd)
	flags.claims.registerRemoval(cmd)
	cmd.Flags().StringVar(&flags.name, "name", "", "the `NAME` that users see")
	cmd.Flags().BoolVar(&flags.given.Reviewed, "reviewed", false, "the platform has reviewed this app, which registered itself")
	return cmd
}

// reportReview shows the override that records a document app's review.
// The operator needs to see it, since most of it may have come from the app's document.
func (w *workspace) reportReview(override *admin.App) error {
	if len(override.Scopes) == 0 {
		w.cmd.PrintErrln("Warning: the document was not read, so the review covers every scope on offer; --scope limits it.")
	}
	w.cmd.PrintErrln("The review covers this:")
	return printTable(w.cmd, w.describeApp(override))
}
