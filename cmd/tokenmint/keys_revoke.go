package main

import (
	"errors"
	"fmt"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/keyfile"
	"github.com/tokenmint/tokenmint/keys"
)

const cachedKeysNote = "Verifiers accept a revoked key until they fetch the JWKS again. Restart those that cache it for long."

func keysRevokeCommand() *cobra.Command {
	var all, yes bool
	cmd := &cobra.Command{
		Use:   "revoke KID | --all",
		Short: "Withdraw a leaked key, or the whole keyring, at once",
		Long: `The key leaves the JWKS, so the tokens that it signed stop working. If it was
active, the next key takes over. Refresh tokens go on working.

If keys.json itself has leaked, use --all. That replaces every key and the secret
behind refresh tokens and cookies, which signs everybody out.`,
		Example: "  tokenmint keys revoke KID\n  tokenmint keys revoke --all",
		Args: func(_ *cobra.Command, args []string) error {
			wanted := 1
			if all {
				wanted = 0
			}
			if len(args) != wanted {
				return errors.New("give either one key id from `tokenmint keys list`, or --all")
			}
			return nil
		},
		RunE: inEnv(func(e *env, cmd *cobra.Command, args []string) error {
			if all {
				return e.revokeAllKeys(cmd, yes)
			}
			return e.revokeKey(cmd, args[0])
		}),
	}
	cmd.Flags().BoolVar(&all, "all", false, "replace every key and the secret, signing everybody out")
	cmd.Flags().BoolVarP(&yes, "yes", "y", false, "do not ask for confirmation")
	return cmd
}

// revokeKey revokes one key, and says what takes its place.
func (e *env) revokeKey(cmd *cobra.Command, kid string) error {
	var revocation keys.Revocation
	err := e.changeExistingKeys(cmd, func(c keyChange) (r *keys.Ring, err error) {
		r, revocation, err = c.ring.Revoke(c.now, kid, e.settings.KeyLead)
		return r, err
	})
	if err != nil {
		return err
	}
	out := cmd.OutOrStdout()
	if revocation.Was == keys.Revoked {
		fmt.Fprintf(out, "Key %s was already revoked.\n", kid)
		return nil
	}
	e.audit(cmd)(cmd.Context(), "key_change", slog.String("kid", kid), slog.String("state", string(keys.Revoked)))
	fmt.Fprintf(out, "Revoked the %s key %s.\n", revocation.Was, kid)
	switch revocation.Was {
	case keys.Active:
		fmt.Fprintln(out, describeSwitch(revocation.Switch))
		warnOfSwitch(cmd, revocation.Switch)
	case keys.Scheduled:
		fmt.Fprintln(out, "The switch to it is called off. Run `tokenmint keys rotate` to schedule another.")
	case keys.Next:
		fmt.Fprintln(out, "A new next key is published.")
	case keys.Retired, keys.VerifyOnly, keys.Revoked:
		// Such a key was not going to sign, so nothing takes its place.
	}
	cmd.PrintErrln(cachedKeysNote)
	return nil
}

// revokeAllKeys replaces every key and the keyring's secret. It asks first, unless the operator has confirmed with --yes.
func (e *env) revokeAllKeys(cmd *cobra.Command, confirmed bool) error {
	if !confirmed {
		cmd.PrintErrf("This replaces every key and the secret in %s.\n", e.dir.Path(keyfile.Name))
		cmd.PrintErr("All tokens stop working and everybody is signed out. Type yes to go on: ")
		if !readYes(cmd) {
			cmd.PrintErrln()
			return errors.New("not confirmed, so nothing was revoked; in a script, pass --yes")
		}
	}
	var replaced *keys.Ring
	err := e.changeExistingKeys(cmd, func(c keyChange) (_ *keys.Ring, err error) {
		replaced, err = c.ring.RevokeAll(c.now)
		return replaced, err
	})
	if err != nil {
		return err
	}
	e.audit(cmd)(cmd.Context(), "keys_replaced", slog.String("secret_id", keyfile.SecretID(replaced)))
	fmt.Fprintln(cmd.OutOrStdout(), "Replaced every key and the secret. Everybody must sign in again.")
	cmd.PrintErrln(cachedKeysNote)
	cmd.PrintErrln("Until verifiers fetch the JWKS again, they also refuse the new keys.")
	return nil
}
