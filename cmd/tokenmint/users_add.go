package main

import (
	"cmp"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// userFlags are the flags that users add and users update share.
type userFlags struct {
	email, fullName string
	emailVerified   bool
	claims          claimFlags
}

func (f *userFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.email, "email", "", "the user's email `ADDRESS`")
	cmd.Flags().BoolVar(&f.emailVerified, "email-verified", false, "you know that the address is theirs")
	cmd.Flags().StringVar(&f.fullName, "full-name", "", "the user's full `NAME`")
	f.claims.register(cmd)
}

func (f *userFlags) apply(cmd *cobra.Command, u *registry.User) error {
	if email := strings.TrimSpace(f.email); cmd.Flags().Changed("email") && email != u.Email {
		u.Email, u.EmailVerified = email, false // it was another address that was verified
	}
	setIfGiven(cmd, "email-verified", &u.EmailVerified, f.emailVerified)
	setIfGiven(cmd, "full-name", &u.FullName, tidyName(f.fullName))
	return f.claims.apply(&u.Claims)
}

func usersAddCommand() *cobra.Command {
	var flags userFlags
	var stdin, asJSON bool
	cmd := &cobra.Command{
		Use:   "add NAME",
		Short: "Add a user",
		Long: `The user signs in with NAME, in any case, or with a verified email address that
nobody else has verified. The password is asked for on the terminal, or read from
standard input.`,
		Example: `  tokenmint users add alice --email alice@example.com --claim 'roles=["editor"]'
  tokenmint users add bob --password-stdin < password.txt`,
		Args: cobra.ExactArgs(1),
		RunE: administer(func(w *workspace, cmd *cobra.Command, args []string) error {
			user := &registry.User{ID: registry.NewID(), Name: tidyName(args[0])}
			if err := flags.apply(cmd, user); err != nil {
				return err
			}
			// Whatever else is wrong is said before a password is typed, or instead of
			// what is wrong with one. Otherwise the edit finds it, in a single reading.
			if term.IsTerminal(int(os.Stdin.Fd())) {
				if err := w.admitsUser(user); err != nil {
					return err
				}
			}
			var err error
			if user.PasswordHash, err = askPasswordHash(cmd, stdin); err != nil {
				return cmp.Or(w.admitsUser(user), err)
			}
			err = w.update(cmd, registry.UsersFile, func(old []byte) ([]byte, error) { return registry.AddUsers(old, user) })
			if err != nil {
				return err
			}
			w.warnOfClaims(user)
			if asJSON {
				return printJSON(cmd, user)
			}
			return printTable(cmd, [][]string{{"name:", user.Name}, {"id:", user.ID}})
		}),
	}
	flags.register(cmd)
	cmd.Flags().BoolVar(&stdin, "password-stdin", false, "read the password from standard input")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func (e *env) admitsUser(user *registry.User) error {
	users, err := e.readUsers()
	if err != nil {
		return err
	}
	return users.Admits(user)
}

func usersUpdateCommand() *cobra.Command {
	var flags userFlags
	cmd := &cobra.Command{
		Use:   "update NAME",
		Short: "Change a user's profile and claims",
		Long: `Only what is named changes, and an empty value ('') clears it. A new address is
not verified unless --email-verified says so.`,
		Example: "  tokenmint users update alice --claim tenant=acme --remove-claim roles",
		Args:    cobra.ExactArgs(1),
		RunE: administer(func(w *workspace, cmd *cobra.Command, args []string) error {
			user, err := w.findUser(args[0])
			if err != nil {
				return err
			}
			if !changesAnything(cmd) {
				return usageError(cmd, errNothingToChange)
			}
			err = w.updateUser(cmd, user, func(u *registry.User) error {
				user = u
				return flags.apply(cmd, u)
			})
			if err != nil {
				return err
			}
			cmd.PrintErrf("Updated the user %q.\n", user.Name)
			if cmd.Flags().Changed("claim") {
				w.warnOfClaims(user)
			}
			return nil
		}),
	}
	flags.register(cmd)
	flags.claims.registerRemoval(cmd)
	return cmd
}
