package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/text/unicode/norm"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/keyfile"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/server"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// appCredentials is the output of the commands that make a secret.
type appCredentials struct {
	ID             string    `json:"app_id"`
	Secret         string    `json:"app_secret,omitempty"`
	OldSecretUntil time.Time `json:"old_secret_until,omitzero"`
}

// secretFlags say where an app's secret comes from, and how to show it.
type secretFlags struct{ stdin, asJSON bool }

func (f *secretFlags) register(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.stdin, "secret-stdin", false, "read the secret, of 20 characters or more, from standard input")
	cmd.Flags().BoolVar(&f.asJSON, "json", false, "print JSON")
}

// read returns "" where a random secret is wanted.
func (f *secretFlags) read(cmd *cobra.Command) (string, error) {
	if !f.stdin {
		return "", nil
	}
	secret, err := readStdinSecret(cmd, "Secret: ")
	if err != nil {
		return "", err
	}
	return secret, registry.ValidSecret(secret)
}

func (f *secretFlags) print(cmd *cobra.Command, app *admin.App) error {
	if app.ShortSecret {
		cmd.PrintErrln("Warning: the secret has fewer than 32 characters, so failures to authenticate as this app\n" +
			"are throttled. Replace it soon, with `tokenmint apps rotate-secret`.")
	}
	if f.asJSON {
		return printJSON(cmd, appCredentials{app.ID, app.Secret, app.OldSecretUntil})
	}
	rows := [][]string{{"app_id:", app.ID}}
	if app.Secret != "" && !f.stdin {
		rows = append(rows, []string{"app_secret:", app.Secret})
		defer cmd.PrintErrln("Copy the secret now: only its hash is kept.")
	}
	return printTable(cmd, rows)
}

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
		RunE: administer(func(w *workspace, cmd *cobra.Command, args []string) (err error) {
			app.Name = args[0]
			switch err := flags.apply(cmd, &app.App); {
			case err != nil:
				return err
			case cmd.Flags().Changed("id") && app.ID == "":
				return errors.New("--id is empty; leave it out to get a random one")
			case app.Public && secrets.stdin:
				return errors.New("a public app has no secret; leave out --public or --secret-stdin")
			case app.Managed && w.noRegistry != nil:
				return w.noRegistry
			}
			if app.ID != "" {
				if err := w.canVacate(); err != nil {
					return err
				}
			}
			if app.Secret, err = secrets.read(cmd); err != nil {
				return err
			}
			added, err := w.admin.Add(cmd.Context(), app)
			if err != nil {
				return err
			}
			flags.warn(cmd)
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

// canVacate fails if the registry, where the id may be in use, is out of reach.
// Without the store it only warns: adding an app must work while that is down.
func (w *workspace) canVacate() error {
	const text = "cannot check that no other app has had this id"
	if w.noRegistry != nil && !errors.Is(w.noRegistry, admin.ErrNeverServed) {
		return fmt.Errorf("%s, so nothing was added: %w", text, w.noRegistry)
	}
	if _, err := w.Issuer(w.cmd.Context()); err != nil && !errors.Is(err, admin.ErrNeverServed) {
		w.cmd.PrintErrf("Warning: %s: %v.\nIf one was deleted from %s by hand, run `tokenmint revoke --app` with the id.\n", text, err, registry.AppsFile)
	}
	return nil
}

func appsRotateSecretCommand() *cobra.Command {
	var secrets secretFlags
	var overlapText string
	cmd := &cobra.Command{
		Use:   "rotate-secret APP",
		Short: "Give an app a new secret",
		Long: `The old secret goes on working for the overlap, so that the app can switch without
an outage. Grants and tokens stay valid; after a leak, also run "tokenmint revoke --app".`,
		Example: "  tokenmint apps rotate-secret 'Photo Printer' --overlap 7d",
		Args:    cobra.ExactArgs(1),
		RunE: onApp(func(w *workspace, cmd *cobra.Command, old *admin.App) error {
			overlap, err := registry.ParseDuration(overlapText)
			if err != nil {
				return fmt.Errorf("--overlap: %w", err)
			}
			secret, err := secrets.read(cmd)
			if err != nil {
				return err
			}
			app, err := w.admin.RotateSecret(cmd.Context(), admin.Ref{ID: old.ID}, secret, overlap)
			if err != nil {
				return err
			}
			if overlap > 0 {
				cmd.PrintErrf("The old secret stops working at %s (in %v).\n", app.OldSecretUntil.Format(time.RFC3339), registry.Duration(overlap))
			} else {
				if w.dir.Has(keyfile.Name) { // so servers may be running
					time.Sleep(server.Settle)
				}
				cmd.PrintErrln("The old secret stops working now.")
			}
			if time.Now().Before(old.OldSecretUntil) {
				cmd.PrintErrln("Warning: the secret before that one was still in its overlap, and stops working now.")
			}
			return secrets.print(cmd, app)
		}),
	}
	secrets.register(cmd)
	cmd.Flags().StringVar(&overlapText, "overlap", "24h", "the `DURATION` for which the old secret goes on working; 0s ends it now")
	return cmd
}

// tidyName undoes the accidents of typing and pasting.
func tidyName(name string) string { return norm.NFC.String(strings.TrimSpace(name)) }
