package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

func appsAddCommand() *cobra.Command {
	var app admin.App
	var flags appFlags
	var secrets secretFlags
	cmd := &cobra.Command{
		Use:   "add NAME",
		Short: "Register an app, and print its id and secret",
		Long:  "NAME is what users see on the consent page. List flags repeat.",
		Example: `  tokenmint apps add 'Photo Printer' --redirect-uri https://print.example/callback --scope photos:read
  tokenmint apps add 'Nightly export' --grant client_credentials --scope export --json`,
		Args: cobra.ExactArgs(1),
		RunE: administer(func(w *workspace, cmd *cobra.Command, args []string) error {
			app.Name = args[0]
			err := flags.apply(cmd, &app.App)
			if err != nil {
				return err
			}
			switch {
			case cmd.Flags().Changed("id") && app.ID == "":
				return errors.New("--id is empty; leave it out to get a random one")
			case app.Public && secrets.stdin:
				return errors.New("a public app has no secret; leave out --public or --secret-stdin")
			case app.Managed && w.registryErr != nil:
				return w.registryErr
			}
			if app.ID != "" {
				if err := w.checkChosenID(); err != nil {
					return err
				}
			}
			app.Secret, err = secrets.read(cmd)
			if err != nil {
				return err
			}
			added, err := w.admin.Add(cmd.Context(), app)
			if err != nil {
				return err
			}
			flags.warnOfSchemes(cmd)
			w.warnOfAppClaims(cmd, added)
			return secrets.print(cmd, added)
		}),
	}
	flags.register(cmd)
	secrets.register(cmd)
	cmd.Flags().StringVar(&app.ID, "id", "", "the app's `ID`, such as the one that it had on another server (default random)")
	cmd.Flags().BoolVar(&app.Public, "public", false, "the app runs in a browser or on a device, so it has no secret and must use PKCE")
	cmd.Flags().BoolVar(&app.Managed, "managed", false, "keep it in the registry, where the admin API can change it, instead of apps.yaml")
	return cmd
}

// checkChosenID prepares for an app whose id the operator chose, which another app may have or have had.
// It fails without the servers' SQL database of managed apps, where the id may be in use. Without the store, where
// an earlier app's grants would be revoked, it only warns, because adding an app must work while the store is down.
func (w *workspace) checkChosenID() error {
	const text = "cannot check that no other app has had this id"
	if w.registryErr != nil && !errors.Is(w.registryErr, admin.ErrNeverServed) {
		return fmt.Errorf("%s, so nothing was added: %w", text, w.registryErr)
	}
	if _, err := w.Issuer(w.cmd.Context()); err != nil && !errors.Is(err, admin.ErrNeverServed) {
		w.cmd.PrintErrf("Warning: %s: %v.\n", text, err)
		w.cmd.PrintErrf("If one was deleted from %s by hand, run `tokenmint revoke --app` with the id.\n", registry.AppsFile)
	}
	return nil
}
