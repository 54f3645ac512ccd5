package main

import (
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/text/unicode/norm"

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

// apply sets the fields whose flags were given.
func (f *userFlags) apply(cmd *cobra.Command, u *registry.User) error {
	email := strings.TrimSpace(f.email)
	if cmd.Flags().Changed("email") && email != u.Email {
		u.Email = email
		u.EmailVerified = false // It was another address that was verified.
	}
	setIfGiven(cmd, "email-verified", &u.EmailVerified, f.emailVerified)
	setIfGiven(cmd, "full-name", &u.FullName, tidyName(f.fullName))
	return f.claims.apply(&u.Claims)
}

// tidyName undoes the accidents of typing and pasting: it trims white space, and composes accents.
func tidyName(name string) string { return norm.NFC.String(strings.TrimSpace(name)) }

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
		RunE: inEnv(func(e *env, cmd *cobra.Command, args []string) error {
			user := &registry.User{ID: registry.NewID(), Name: tidyName(args[0])}
			if err := flags.apply(cmd, user); err != nil {
				return err
			}
			if err := e.addUser(cmd, user, stdin); err != nil {
				return err
			}
			e.warnOfUserClaims(cmd, user)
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

// addUser asks for a password, and adds the user to users.yaml.
//
// A fault in the user, such as a name that is taken, is reported before a password is typed, and in preference to a fault
// in the password. Otherwise the edit itself finds it, so that a script pays for only one reading of a large file.
func (e *env) addUser(cmd *cobra.Command, user *registry.User, passwordOnStdin bool) error {
	if stdinIsTerminal() {
		if err := e.checkNewUser(user); err != nil {
			return err
		}
	}
	hash, passwordErr := askPasswordHash(cmd, passwordOnStdin)
	if passwordErr != nil {
		if err := e.checkNewUser(user); err != nil {
			return err
		}
		return passwordErr
	}
	user.PasswordHash = hash
	return e.update(cmd, registry.UsersFile, func(old []byte) ([]byte, error) {
		return registry.AddUsers(old, user)
	})
}

// checkNewUser returns the reason why a user could not be added, or nil.
func (e *env) checkNewUser(user *registry.User) error {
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
		RunE: onUser(func(e *env, cmd *cobra.Command, user *registry.User) error {
			if !changesAnything(cmd) {
				return usageError(cmd, errNothingToChange)
			}
			err := e.updateUser(cmd, user, func(u *registry.User) error {
				user = u // The warning below needs the changed claims.
				return flags.apply(cmd, u)
			})
			if err != nil {
				return err
			}
			cmd.PrintErrf("Updated the user %q.\n", user.Name)
			if cmd.Flags().Changed("claim") {
				e.warnOfUserClaims(cmd, user)
			}
			return nil
		}),
	}
	flags.register(cmd)
	flags.claims.registerRemoval(cmd)
	return cmd
}
