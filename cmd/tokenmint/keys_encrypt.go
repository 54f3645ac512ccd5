package main

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/settings"
	"github.com/tokenmint/tokenmint/keys"
)

func keysEncryptCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "encrypt",
		Short: "Encrypt the private keys and the secret at rest",
		Long: `The passphrase is TOKENMINT_KEY_PASSPHRASE, or the content of the file that
TOKENMINT_KEY_PASSPHRASE_FILE names. Restart running servers with it first.`,
		Example: "  TOKENMINT_KEY_PASSPHRASE_FILE=/etc/tokenmint/passphrase tokenmint keys encrypt",
		Args:    cobra.NoArgs,
		RunE: inEnv(func(e *env, cmd *cobra.Command, _ []string) error {
			if e.settings.KeyPassphrase == "" {
				return errors.New("no passphrase is set; set TOKENMINT_KEY_PASSPHRASE or TOKENMINT_KEY_PASSPHRASE_FILE")
			}
			err := e.changeKeys(cmd, func(c keyChange) (*keys.Ring, error) {
				if c.ring.Encrypted() {
					return c.ring, nil
				}
				return c.ring.WithPassphrase(e.settings.KeyPassphrase), nil
			})
			if err != nil {
				return err
			}
			fmt.Fprintln(cmd.OutOrStdout(), "The keyring is encrypted. Keep the passphrase safe: nothing else opens it.")
			return nil
		}),
	}
}

func keysChangePassphraseCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "change-passphrase FILE",
		Short: "Encrypt the keyring under a new passphrase",
		Long: `FILE holds the new passphrase; - is standard input. The old one is set as usual.
Running servers go on with the keys that they have, but follow no further change
until they are restarted with the new passphrase.`,
		Example: "  TOKENMINT_KEY_PASSPHRASE_FILE=old.txt tokenmint keys change-passphrase new.txt",
		Args:    cobra.ExactArgs(1),
		RunE: inEnv(func(e *env, cmd *cobra.Command, args []string) error {
			passphrase, err := readNewPassphrase(cmd, args[0])
			if err != nil {
				return fmt.Errorf("the new passphrase: %w", err)
			}
			err = e.changeExistingKeys(cmd, func(c keyChange) (*keys.Ring, error) {
				if !c.ring.Encrypted() {
					return nil, errors.New("the keyring is not encrypted; run `tokenmint keys encrypt`")
				}
				return c.ring.WithPassphrase(passphrase), nil
			})
			if err != nil {
				return err
			}
			fmt.Fprintln(cmd.OutOrStdout(), "The passphrase is changed. Restart every server with it before you change any key.")
			return nil
		}),
	}
}

// readNewPassphrase reads a passphrase from a file, or from standard input for "-".
// It reads in the same way as TOKENMINT_KEY_PASSPHRASE_FILE is read, so that the same file opens the keyring afterwards.
func readNewPassphrase(cmd *cobra.Command, path string) (string, error) {
	if path == "-" && stdinIsTerminal() {
		return "", errors.New("a typing mistake would lock the keyring for ever; give it in a file or through a pipe")
	}
	data, err := readInput(cmd, path, smallInputMiB)
	if err != nil {
		return "", err
	}
	return settings.ReadSecret(bytes.NewReader(data))
}

func keysDecryptCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "decrypt",
		Short:   "Turn encryption at rest off",
		Long:    "Once the file has reached every replica, restart each without the passphrase.",
		Example: "  TOKENMINT_KEY_PASSPHRASE_FILE=/etc/tokenmint/passphrase tokenmint keys decrypt",
		Args:    cobra.NoArgs,
		RunE: inEnv(func(e *env, cmd *cobra.Command, _ []string) error {
			err := e.changeExistingKeys(cmd, func(c keyChange) (*keys.Ring, error) {
				return c.ring.WithPassphrase(""), nil
			})
			if err != nil {
				return err
			}
			fmt.Fprintln(cmd.OutOrStdout(), "The keyring is stored in the clear.")
			return nil
		}),
	}
}
