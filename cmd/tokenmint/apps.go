package main

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
)

func appsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "apps",
		Short: "Register and manage apps",
		Long: `Apps are kept in apps.yaml or, if they are managed, in the registry. These commands
find an app in either, and running servers follow every change.
APP is an app's id, or its name if no other app has that name. An app that
registered itself is found by its id alone.`,
		Example: "  tokenmint apps add 'Photo Printer' --redirect-uri https://print.example/callback --scope photos:read",
	}
	cmd.AddCommand(appsAddCommand(), appsListCommand(), appsShowCommand(), appsUpdateCommand(),
		appsDisableCommand(), appsEnableCommand(), appsRemoveCommand(), appsRotateSecretCommand())
	return cmd
}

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
			app, err := w.admin.Update(cmd.Context(), admin.Ref{ID: old.ID}, func(a *registry.App) error { return flags.apply(cmd, a) })
			if err != nil {
				return err
			}
			flags.warn(cmd)
			cmd.PrintErrf("Updated the app %q.\n", app.Name)
			if old.Reviewed && !app.Reviewed {
				cmd.PrintErrln("It no longer counts as reviewed.")
			}
			if flags.given.Reviewed && app.Door == registry.DoorDocuments {
				return w.reportReview(app)
			}
			if app.Secret != "" { // it gave up its keys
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

// reportReview shows a document app's note, since most of it may have come from the document.
func (w *workspace) reportReview(note *admin.App) error {
	if len(note.Scopes) == 0 {
		w.cmd.PrintErrln("Warning: the document was not read, so the review covers every scope on offer; --scope limits it.")
	}
	w.cmd.PrintErrln("The review covers this:")
	return printTable(w.cmd, w.describeApp(note))
}

func appsDisableCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "disable APP",
		Short: "Shut an app out, and revoke its grants and tokens",
		Long: `If the revocation is interrupted, run the command again. APP may also be the URL
of a document app, or https://HOST for every document app on that host.`,
		Example: "  tokenmint apps disable 'Photo Printer'",
		Args:    cobra.ExactArgs(1),
		RunE: onApp(func(w *workspace, cmd *cobra.Command, old *admin.App) error {
			app, err := w.admin.Update(cmd.Context(), admin.Ref{ID: old.ID}, func(a *registry.App) error { a.Disabled = true; return nil })
			if made(err) && app.Door == registry.DoorDocuments {
				cmd.PrintErrf("Blocked %s.\n", app.ID)
			} else if made(err) {
				cmd.PrintErrf("Disabled the app %q.\n", app.Name)
			}
			if err == nil {
				w.reportRevoked(app.Revoked)
			}
			return err
		}),
	}
}

func appsEnableCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "enable APP",
		Short:   "Let a disabled app in again",
		Long:    "What was revoked stays revoked: its users approve it again.",
		Example: "  tokenmint apps enable 'Photo Printer'",
		Args:    cobra.ExactArgs(1),
		RunE: onApp(func(w *workspace, cmd *cobra.Command, old *admin.App) error {
			app, err := w.admin.Update(cmd.Context(), admin.Ref{ID: old.ID}, func(a *registry.App) error { a.Disabled = false; return nil })
			if err == nil {
				cmd.PrintErrf("Enabled the app %q.\n", app.Name)
			}
			return err
		}),
	}
}

func appsRemoveCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "remove APP",
		Short:   "Revoke an app's grants and tokens, and delete it",
		Long:    "The app stays listed, disabled, until the revocation is complete. If that is\ninterrupted, run the command again.",
		Example: "  tokenmint apps remove 'Photo Printer'",
		Args:    cobra.ExactArgs(1),
		RunE: onApp(func(w *workspace, cmd *cobra.Command, old *admin.App) error {
			app, err := w.admin.Remove(cmd.Context(), admin.Ref{ID: old.ID})
			switch {
			case err == nil && app.Door == registry.DoorDocuments && !app.Disabled:
				cmd.PrintErrf("Removed the note on %s. The app keeps its grants, and is not reviewed.\n", app.ID)
			case err == nil && app.Door == registry.DoorDocuments:
				w.reportRevoked(app.Revoked)
				cmd.PrintErrf("Removed the note on %s. Users can approve it again; `tokenmint apps disable` blocks it.\n", app.ID)
			case err == nil:
				w.reportRevoked(app.Revoked)
				cmd.PrintErrf("Removed the app %q.\n", app.Name)
			case made(err):
				cmd.PrintErrf("Disabled the app %q. It stays listed until its grants are revoked.\n", app.Name)
			}
			return err
		}),
	}
}

// onApp makes the RunE of a command whose argument is an app.
func onApp(run func(*workspace, *cobra.Command, *admin.App) error) func(*cobra.Command, []string) error {
	return administer(func(w *workspace, cmd *cobra.Command, args []string) error {
		app, err := w.findApp(args[0])
		if err == nil {
			err = run(w, cmd, app)
		}
		return w.explain(err)
	})
}

// findApp takes an id, or a name that the operator gave. For a URL with no entry,
// the result has nothing but that id.
func (w *workspace) findApp(arg string) (*admin.App, error) {
	app, err := w.admin.App(w.cmd.Context(), arg)
	if r, ok := errors.AsType[*admin.Refusal](err); !ok || r.Reason != admin.NotFound || arg == "" {
		return app, err
	}
	named, err := w.admin.Apps(w.cmd.Context(), admin.Query{Name: arg}, math.MaxInt32)
	if err != nil {
		return nil, err
	}
	// A stranger can choose any name, so it must neither attract a command nor make one ambiguous.
	own := slices.DeleteFunc(slices.Clone(named), func(a *admin.App) bool { return a.Door != "" })
	switch {
	case len(own) == 1:
		return own[0], nil
	case strings.HasPrefix(arg, "https://") || strings.HasPrefix(arg, "http://"):
		return &admin.App{App: registry.App{ID: arg}}, w.noRegistry
	case len(own) > 1:
		return nil, fmt.Errorf("several apps have the name %q; give an id from `tokenmint apps list`", arg)
	case len(named) > 0:
		return nil, fmt.Errorf("an app that registered itself calls itself %q, which anybody can; give an id from `tokenmint apps list`, "+
			"or https://HOST for the document apps on a host", arg)
	}
	return nil, &admin.Refusal{Reason: admin.NotFound, Text: fmt.Sprintf("no app of %s has the id or name %q", w.dir.Path(""), arg)}
}

func usesEdDSA(app *registry.App) bool { return app.Alg == keys.EdDSA || app.IDTokenAlg == keys.EdDSA }
