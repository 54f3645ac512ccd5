package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/keyfile"
	"github.com/tokenmint/tokenmint/keys"
)

func keysCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "keys",
		Short: "List, rotate, revoke and import signing keys",
		Long: `Each algorithm has an active key, and a next key that is already published, so
that verifiers have it before it signs. Running servers follow every change.`,
		Example: "  tokenmint keys rotate --if-older 90d",
	}
	cmd.AddCommand(
		keysListCommand(),
		keysRotateCommand(),
		keysRevokeCommand(),
		keysImportCommand(),
		keysAddCommand(),
		keysEncryptCommand(),
		keysChangePassphraseCommand(),
		keysDecryptCommand(),
	)
	return cmd
}

// keyChange is what a command works on while it holds the folder's lock.
type keyChange struct {
	ring  *keys.Ring
	now   time.Time
	fresh bool // the ring was made for this command
}

// changeKeys locks the folder, drops retired keys from the keyring, applies change and stores the result.
// It creates the keyring if there is none.
func (e *env) changeKeys(cmd *cobra.Command, change func(keyChange) (*keys.Ring, error)) error {
	var created bool
	ring, err := keyfile.Update(e.dir, e.settings.KeyPassphrase, time.Now(), func(r *keys.Ring, fresh bool) (*keys.Ring, error) {
		if err := cmd.Context().Err(); err != nil {
			return nil, err
		}
		created = fresh
		now := time.Now() // The time is read again, since the wait for the lock may have been long.
		return change(keyChange{ring: r.Tidy(now), now: now, fresh: fresh})
	})
	if err != nil {
		return err
	}
	if created {
		cmd.PrintErrf("Created a new keyring in %s.\n", e.dir.Path(keyfile.Name))
	}
	if !ring.Encrypted() && e.settings.KeyPassphrase != "" {
		cmd.PrintErrln("Note: a passphrase is set but the keyring is not encrypted. Unset it, or run `tokenmint keys encrypt`.")
	}
	return nil
}

// changeExistingKeys is like changeKeys, but fails if there is no keyring.
// It is for commands whose success on the wrong folder would mislead.
func (e *env) changeExistingKeys(cmd *cobra.Command, change func(keyChange) (*keys.Ring, error)) error {
	return e.changeKeys(cmd, func(c keyChange) (*keys.Ring, error) {
		if c.fresh {
			return nil, fmt.Errorf("there is no keyring at %s; check --dir or TOKENMINT_DIR", e.dir.Path(keyfile.Name))
		}
		return change(c)
	})
}

// timeAndWait formats t and, if it is still to come, adds how far away it is.
func timeAndWait(t time.Time) string { return t.Format(time.RFC3339) + waitUntil(t) }

// waitUntil returns a suffix such as " (in 5 min)", or "" if t has passed.
func waitUntil(t time.Time) string {
	wait := time.Until(t)
	switch {
	case wait <= 0:
		return ""
	case wait < 2*time.Minute:
		return fmt.Sprintf(" (in %.0f s)", wait.Seconds())
	case wait < 2*time.Hour:
		return fmt.Sprintf(" (in %.0f min)", wait.Minutes())
	case wait < 72*time.Hour:
		return fmt.Sprintf(" (in %.0f h)", wait.Hours())
	default:
		return fmt.Sprintf(" (in %.0f days)", wait.Hours()/24)
	}
}
