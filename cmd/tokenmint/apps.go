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
	cmd.AddCommand(
		appsAddCommand(),
		appsListCommand(),
		appsShowCommand(),
		appsUpdateCommand(),
		appsDisableCommand(),
		appsEnableCommand(),
		appsRemoveCommand(),
		appsRotateSecretCommand(),
	)
	return cmd
}

func appsDisableCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "disable APP",
		Short: "Disable an app, and revoke its grants and tokens",
		Long: `If the revocation is interrupted, run the command again. APP may also be the URL
of a document app, or https://HOST for every document app on that host.`,
		Example: "  tokenmint apps disable 'Photo Printer'",
		Args:    cobra.ExactArgs(1),
		RunE: onApp(func(w *workspace, cmd *cobra.Command, old *admin.App) error {
			app, err := w.setAppDisabled(old.ID, true)
			if !changeStored(err) {
				return err
			}
			if app.Door == registry.DoorDocuments {
				cmd.PrintErrf("Blocked %s.\n", app.ID)
			} else {
				cmd.PrintErrf("Disabled the app %q.\n", app.Name)
			}
			if err != nil {
				return err
			}
			w.reportRevoked(app.Revoked)
			return nil
		}),
	}
}

func appsEnableCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "enable APP",
		Short:   "Enable a disabled app again",
		Long:    "What was revoked stays revoked: its users approve it again.",
		Example: "  tokenmint apps enable 'Photo Printer'",
		Args:    cobra.ExactArgs(1),
		RunE: onApp(func(w *workspace, cmd *cobra.Command, old *admin.App) error {
			app, err := w.setAppDisabled(old.ID, false)
			if err != nil {
				return err
			}
			cmd.PrintErrf("Enabled the app %q.\n", app.Name)
			return nil
		}),
	}
}

// setAppDisabled enables or disables an app. Disabling also revokes its grants and tokens.
func (w *workspace) setAppDisabled(id string, disabled bool) (*admin.App, error) {
	return w.admin.Update(w.cmd.Context(), admin.Ref{ID: id}, func(a *registry.App) error {
		a.Disabled = disabled
		return nil
	})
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
			if err != nil {
				if changeStored(err) {
					cmd.PrintErrf("Disabled the app %q. It stays listed until its grants are revoked.\n", app.Name)
				}
				return err
			}
			w.reportRemoved(app)
			return nil
		}),
	}
}

// reportRemoved says what the removal of an app has done. Of a document app, only the operator's override can be removed.
func (w *workspace) reportRemoved(app *admin.App) {
	switch {
	case app.Door != registry.DoorDocuments:
		w.reportRevoked(app.Revoked)
		w.cmd.PrintErrf("Removed the app %q.\n", app.Name)
	case app.Disabled:
		w.reportRevoked(app.Revoked)
		w.cmd.PrintErrf("Removed the override for %s. Users can approve it again; `tokenmint apps disable` blocks it.\n", app.ID)
	default:
		w.cmd.PrintErrf("Removed the override for %s. The app keeps its grants, and is not reviewed.\n", app.ID)
	}
}

// onApp makes the RunE of a command whose argument is an app's id or name.
func onApp(run func(*workspace, *cobra.Command, *admin.App) error) runFunc {
	return administer(func(w *workspace, cmd *cobra.Command, args []string) error {
		app, err := w.findApp(args[0])
		if err == nil {
			err = run(w, cmd, app)
		}
		return w.explainNotFound(err)
	})
}

// findApp returns the app that has arg as its id, or as a name that the operator gave it.
// For the URL of a document app about which nothing is stored, the result has nothing but that id.
func (w *workspace) findApp(arg string) (*admin.App, error) {
	app, err := w.admin.App(w.cmd.Context(), arg)
	refusal, ok := errors.AsType[*admin.Refusal](err)
	notFound := ok && refusal.Reason == admin.NotFound
	if !notFound || arg == "" {
		return app, err
	}
	named, err := w.admin.Apps(w.cmd.Context(), admin.Query{Name: arg}, math.MaxInt32)
	if err != nil {
		return nil, err
	}
	// An app that registers itself can choose any name. That name must not draw a command
	// away from the operator's own app, nor make the command ambiguous.
	own := slices.DeleteFunc(slices.Clone(named), func(a *admin.App) bool { return a.Door != "" })
	switch {
	case len(own) == 1:
		return own[0], nil
	case strings.HasPrefix(arg, "https://") || strings.HasPrefix(arg, "http://"):
		return &admin.App{App: registry.App{ID: arg}}, w.registryErr
	case len(own) > 1:
		return nil, fmt.Errorf("several apps have the name %q; give an id from `tokenmint apps list`", arg)
	case len(named) > 0:
		return nil, fmt.Errorf("an app that registered itself calls itself %q, which anybody can; "+
			"give an id from `tokenmint apps list`, or https://HOST for the document apps on a host", arg)
	}
	return nil, &admin.Refusal{Reason: admin.NotFound, Text: fmt.Sprintf("no app of %s has the id or name %q", w.dir.Path(""), arg)}
}
