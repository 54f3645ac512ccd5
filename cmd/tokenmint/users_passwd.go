package main

import (
	"errors"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// advisedPasswordLength is the number of characters below which a new password gets a warning.
const advisedPasswordLength = 8

func usersPasswdCommand() *cobra.Command {
	var stdin bool
	cmd := &cobra.Command{
		Use:     "passwd NAME",
		Short:   "Set a user's password, and revoke their grants, tokens and sign-ins",
		Long:    "If the revocation is interrupted, run the command again.",
		Example: "  tokenmint users passwd alice",
		Args:    cobra.ExactArgs(1),
		RunE: changeUserAndRevoke("Changed the password of", func(w *workspace, user *registry.User) (int, error) {
			hash, err := askPasswordHash(w.cmd, stdin)
			if err != nil {
				return 0, err
			}
			return w.admin.ChangeUser(w.cmd.Context(), user.ID, func(u *registry.User) { u.PasswordHash = hash })
		}),
	}
	cmd.Flags().BoolVar(&stdin, "password-stdin", false, "read the password from standard input")
	return cmd
}

// askPasswordHash reads a new password, from standard input or else from the terminal, and returns its hash.
func askPasswordHash(cmd *cobra.Command, stdin bool) (string, error) {
	var password string
	var err error
	switch {
	case stdin:
		password, err = readStdinSecret(cmd, "Password: ")
	case stdinIsTerminal():
		password, err = promptTwice(cmd)
	default:
		err = errors.New("there is no terminal to ask for the password on; pipe it in and add --password-stdin")
	}
	if err != nil {
		return "", err
	}
	hash, err := registry.HashPassword(password)
	if err == nil && utf8.RuneCountInString(password) < advisedPasswordLength {
		cmd.PrintErrf("Warning: a password of fewer than %d characters is easy to guess.\n", advisedPasswordLength)
	}
	return hash, err
}

// promptTwice asks for a password twice, to catch a typing mistake.
func promptTwice(cmd *cobra.Command) (string, error) {
	first, err := promptSecret(cmd, "Password: ")
	if err != nil {
		return "", err
	}
	second, err := promptSecret(cmd, "Again: ")
	if err == nil && first != second {
		err = errors.New("the two passwords differ; nothing was changed")
	}
	return first, err
}
