package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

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
type secretFlags struct {
	stdin  bool
	asJSON bool
}

func (f *secretFlags) register(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.stdin, "secret-stdin", false, "read the secret, of 20 characters or more, from standard input")
	cmd.Flags().BoolVar(&f.asJSON, "json", false, "print JSON")
}

// read returns the secret on standard input, or "" if the app is to get a random one.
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

// print shows an app's id and its new secret. The table leaves out a secret that the operator supplied.
func (f *secretFlags) print(cmd *cobra.Command, app *admin.App) error {
	if app.ShortSecret {
		cmd.PrintErrln("Warning: the secret has fewer than 32 characters, so failures to authenticate as this app\n" +
			"are throttled. Replace it soon, with `tokenmint apps rotate-secret`.")
	}
	if f.asJSON {
		return printJSON(cmd, appCredentials{ID: app.ID, Secret: app.Secret, OldSecretUntil: app.OldSecretUntil})
	}
	rows := [][]string{{"app_id:", app.ID}}
	if app.Secret != "" && !f.stdin {
		rows = append(rows, []string{"app_secret:", app.Secret})
		defer cmd.PrintErrln("Copy the secret now: only its hash is kept.")
	}
	return printTable(cmd, rows)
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
				cmd.PrintErrf("The old secret stops working at %s (in %v).\n",
					app.OldSecretUntil.Format(time.RFC3339), registry.Duration(overlap))
			} else {
				if w.dir.Has(keyfile.Name) {
					// Servers may be running, and need a moment to see the change.
					time.Sleep(server.Settle)
				}
				cmd.PrintErrln("The old secret stops working now.")
			}
			if time.Now().Before(old.OldSecretUntil) {
				cmd.PrintErrln("Warning: the secret before that one was still in its overlap, and stops working now.")
			}
			if app.Unannounced != nil {
				cmd.PrintErrf("Warning: a replica that has lost the registry goes on accepting it, because the store was not told (%v). "+
					"If one has, replace the secret again.\n", app.Unannounced)
			}
			return secrets.print(cmd, app)
		}),
	}
	secrets.register(cmd)
	cmd.Flags().StringVar(&overlapText, "overlap", "24h", "the `DURATION` for which the old secret goes on working; 0s ends it now")
	return cmd
}
