package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/time/rate"

	"github.com/tokenmint/tokenmint/issuer"
)

// reloadTime is how long servers may go on with a file that has changed.
const reloadTime = time.Second

func revokeCommand() *cobra.Command {
	var user, app, grant, token string
	cmd := &cobra.Command{
		Use:   "revoke --user NAME | --app ID | --grant ID | --token TOKEN",
		Short: "Withdraw codes, refresh tokens and access tokens",
		Long: `Works while servers run; give it the same --dir and --redis. If it is
interrupted, run it again. The user or app can be authorized anew afterwards:
to prevent that, use "users disable" or "apps disable", which also revoke.`,
		Example: "  tokenmint revoke --user alice\n  tokenmint revoke --token - < leaked.txt",
		Args:    cobra.NoArgs,
		RunE: inEnv(func(e *env, cmd *cobra.Command, _ []string) error {
			return e.withIssuer(cmd, func(is *issuer.Issuer) error {
				switch given := cmd.Flags().Changed; {
				case given("user"):
					subject, err := e.subject(is, cmd, user)
					if err != nil {
						return err
					}
					return sweep(cmd, is.RevokeUser, subject, 0)
				case given("app"):
					return revokeApp(cmd, is, app)
				case given("grant"):
					return revokeGrant(cmd, is, grant)
				}
				return revokeToken(cmd, is, token)
			})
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

func revokeApp(cmd *cobra.Command, is *issuer.Issuer, id string) error {
	if id == "" {
		return errors.New("--app is empty; `tokenmint apps list` shows the ids")
	}
	// An app that was deleted from the file by hand may still hold tokens.
	err := sweep(cmd, is.RevokeApp, id, 0)
	if err == nil && is.Config().Apps.Get(id) == nil {
		return fmt.Errorf("no app has the id %q now, so that helped only if one had it earlier; `tokenmint apps list` shows the ids", id)
	}
	return err
}

func revokeGrant(cmd *cobra.Command, is *issuer.Issuer, text string) error {
	id, err := issuer.ParseGrantID(text)
	if err != nil {
		return err
	}
	found, err := is.RevokeGrant(cmd.Context(), id)
	switch {
	case err != nil:
		return incomplete(err)
	case found:
		fmt.Fprintln(cmd.OutOrStdout(), "Revoked the grant.")
	default:
		fmt.Fprintln(cmd.OutOrStdout(), "No live grant has this id: it has expired, was revoked earlier or never existed.")
	}
	return nil
}

func revokeToken(cmd *cobra.Command, is *issuer.Issuer, token string) error {
	token, err := readToken(cmd, token)
	if err != nil {
		return err
	}
	switch err := is.RevokeToken(cmd.Context(), nil, token); {
	case err == nil:
		fmt.Fprintln(cmd.OutOrStdout(), "The token is revoked.")
		return nil
	case issuer.AsError(err).Code == issuer.Unavailable:
		return incomplete(err)
	default:
		return err
	}
}

// withdrawUser revokes after the user's entry has changed.
func (e *env) withdrawUser(cmd *cobra.Command, subject string) error {
	return e.withdraw(cmd, func(is *issuer.Issuer, settle time.Duration) error {
		return sweep(cmd, is.RevokeUser, subject, settle)
	})
}

// withdrawApp revokes after the app's entry has changed.
func (e *env) withdrawApp(cmd *cobra.Command, appID string) error {
	return e.withdraw(cmd, func(is *issuer.Issuer, settle time.Duration) error {
		return sweep(cmd, is.RevokeApp, appID, settle)
	})
}

func (e *env) withdraw(cmd *cobra.Command, work func(is *issuer.Issuer, settle time.Duration) error) error {
	began := time.Now()
	err := e.withIssuer(cmd, func(is *issuer.Issuer) error {
		// Large files take a busy server longer to read than they just took us.
		return work(is, reloadTime+3*time.Since(began))
	})
	if errors.Is(err, errNoStore) {
		cmd.PrintErrf("Nothing was revoked: %v.\n", err)
		return nil
	}
	return incomplete(err)
}

// sweep revokes all that a user or app holds. With settle, it does so again
// after that long, to catch what servers issued from their old copy of a file.
func sweep(cmd *cobra.Command, revoke func(context.Context, string, func(int)) (int, error), id string, settle time.Duration) error {
	total, everySecond := 0, rate.Sometimes{Interval: time.Second}
	everySecond.Do(func() {}) // quick work needs no progress
	pass := func() error {
		n, err := revoke(cmd.Context(), id, func(n int) {
			everySecond.Do(func() { cmd.PrintErrf("Working; %d grants ended so far.\n", total+n) })
		})
		total += n
		return err
	}
	err := pass()
	if err == nil && settle > 0 {
		time.Sleep(settle)
		err = pass()
	}
	if err != nil {
		return incomplete(err)
	}
	// A cut-off covers the rest of its second. Outwait it, so that whatever is
	// issued after we return is good.
	time.Sleep(time.Until(time.Now().Truncate(time.Second).Add(time.Second)))
	fmt.Fprintf(cmd.OutOrStdout(), "Revoked. Grants and pending codes ended: %d.\n", total)
	return nil
}

var errIncomplete = errors.New("the revocation is not complete; run the command again")

func incomplete(err error) error {
	if err == nil || errors.Is(err, errIncomplete) {
		return err
	}
	return fmt.Errorf("%w: %w", errIncomplete, err)
}
