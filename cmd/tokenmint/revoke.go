package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
)

func revokeCommand() *cobra.Command {
	var user, app, grant, token string
	cmd := &cobra.Command{
		Use:   "revoke --user NAME | --app ID | --grant ID | --token TOKEN",
		Short: "Withdraw codes, refresh tokens and access tokens",
		Long: `Give it the --dir and --redis of the servers, which may be running; it fails on any
other store. If it is interrupted, run it again.

Afterwards the user can sign in again, and the app can get new tokens. To prevent
that, use "users disable" or "apps disable", which also revoke.`,
		Example: "  tokenmint revoke --user alice\n  tokenmint revoke --token - < leaked.txt",
		Args:    cobra.NoArgs,
		RunE: administer(func(w *workspace, cmd *cobra.Command, _ []string) error {
			is, err := w.Issuer(cmd.Context())
			if errors.Is(err, admin.ErrNeverServed) {
				return fmt.Errorf("%w; check --dir, and if yours use Redis, set --redis or TOKENMINT_REDIS", err)
			}
			if err != nil {
				return incomplete(err)
			}
			given := cmd.Flags().Changed
			switch {
			case given("grant"):
				return w.revokeGrant(is, grant)
			case given("token"):
				return w.revokeToken(is, token)
			case given("user") && user == "":
				return errors.New("--user is empty, and no user is called that; see `tokenmint users list`")
			case given("app") && app == "":
				return errors.New("--app is empty; `tokenmint apps list` shows the ids")
			}
			ended, err := w.admin.Revoke(cmd.Context(), user, app)
			if err == nil {
				w.reportRevoked(ended)
			}
			return w.explainNotFound(err)
		}),
	}
	cmd.Flags().StringVar(&user, "user", "", "all grants, pending codes and browser sign-ins of the user with this `NAME` or sub")
	cmd.Flags().StringVar(&app, "app", "", "all grants, pending codes and access tokens of the app with this `ID`")
	cmd.Flags().StringVar(&grant, "grant", "", "the grant with this `ID`, and its access tokens")
	cmd.Flags().StringVar(&token, "token", "", "an access `TOKEN`, or the grant behind a refresh token; - reads it from standard input")
	cmd.MarkFlagsOneRequired("user", "app", "grant", "token")
	cmd.MarkFlagsMutuallyExclusive("user", "app", "grant", "token")
	return cmd
}

// revokeGrant ends the grant whose id is given as text.
func (w *workspace) revokeGrant(is *issuer.Issuer, text string) error {
	id, err := issuer.ParseGrantID(text)
	if err != nil {
		return err
	}
	found, err := is.RevokeGrant(w.cmd.Context(), id)
	switch {
	case err != nil:
		return incomplete(err)
	case found:
		return w.confirmAndReport("Revoked the grant.")
	}
	return w.confirmAndReport("No live grant has this id: it has expired, was revoked earlier or never existed.")
}

// revokeToken revokes an access token, or the grant behind a refresh token, whichever app holds it.
func (w *workspace) revokeToken(is *issuer.Issuer, token string) error {
	token, err := readToken(w.cmd, token)
	if err != nil {
		return err
	}
	err = is.RevokeToken(w.cmd.Context(), nil, token)
	switch {
	case err == nil:
		return w.confirmAndReport("The token is revoked.")
	case issuer.AsError(err).Code == issuer.Unavailable:
		return incomplete(err)
	default:
		return err
	}
}

// confirmAndReport prints the message of success, once the store has made the revocation durable.
func (w *workspace) confirmAndReport(message string) error {
	if err := w.Confirm(w.cmd.Context()); err != nil {
		return incomplete(err)
	}
	fmt.Fprintln(w.cmd.OutOrStdout(), message)
	return nil
}

// incomplete wraps an error after which the command must be run again.
func incomplete(err error) error { return fmt.Errorf("%w: %w", admin.ErrIncomplete, err) }
