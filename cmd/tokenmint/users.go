package main

import (
	"cmp"
	"fmt"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

func usersCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "users",
		Short:   "Add and manage the users who sign in with a password",
		Long:    "Users are kept in users.yaml, and running servers follow every change.",
		Example: "  tokenmint users add alice --email alice@example.com",
	}
	cmd.AddCommand(
		usersAddCommand(),
		usersListCommand(),
		usersUpdateCommand(),
		usersPasswdCommand(),
		usersDisableCommand(),
		usersEnableCommand(),
		usersRemoveCommand(),
		usersImportCommand(),
	)
	return cmd
}

func usersListCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the users",
		Example: "  tokenmint users list --json",
		Args:    cobra.NoArgs,
		RunE: inEnv(func(e *env, cmd *cobra.Command, _ []string) error {
			users, err := e.readUsers()
			if err != nil {
				return err
			}
			if len(users.All()) == 0 && !asJSON {
				cmd.PrintErrf("There are no users in %s. Add one with `tokenmint users add`.\n", e.dir.Path(""))
				return nil
			}
			return printUsers(cmd, users.All(), asJSON)
		}),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON, with claims")
	return cmd
}

// printUsers prints users as a table or as JSON. In a dry run of an import, a user may have no id yet.
func printUsers(cmd *cobra.Command, users []*registry.User, asJSON bool) error {
	if asJSON {
		return printJSON(cmd, append([]*registry.User{}, users...)) // An empty list prints as [], not as null.
	}
	rows := [][]string{{"NAME", "ID", "STATE", "EMAIL", "FULL NAME"}}
	for _, u := range users {
		rows = append(rows, []string{u.Name, cmp.Or(u.ID, "(new)"), entryState(u.Disabled), cmp.Or(u.Email, "-"), cmp.Or(u.FullName, "-")})
	}
	return printTable(cmd, rows)
}

func usersDisableCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "disable NAME",
		Short: "Disable a user, and revoke their grants, tokens and sign-ins",
		Long: "The apps that they registered at /developer stop too, and are revoked.\n" +
			"If the revocation is interrupted, run the command again.",
		Example: "  tokenmint users disable alice",
		Args:    cobra.ExactArgs(1),
		RunE: changeUserAndRevoke("Disabled the user", func(w *workspace, user *registry.User) (int, error) {
			return w.admin.ChangeUser(w.cmd.Context(), user.ID, func(u *registry.User) { u.Disabled = true })
		}),
	}
}

// changeUserAndRevoke makes the RunE of a command that changes a user and then revokes what they hold.
// The function change does both, and returns the number of grants that it ended. The message of success starts with done.
func changeUserAndRevoke(done string, change func(*workspace, *registry.User) (int, error)) runFunc {
	return administer(func(w *workspace, cmd *cobra.Command, args []string) error {
		user, err := w.findUser(args[0])
		if err != nil {
			return err
		}
		ended, err := change(w, user)
		if err != nil {
			if changeStored(err) {
				cmd.PrintErrf("The entry of %q was changed, but the tokens issued so far may still work.\n", user.Name)
			}
			return err
		}
		cmd.PrintErrf("%s %q.\n", done, user.Name)
		w.reportRevoked(ended)
		stopsTheirApps := cmd.Name() != "passwd"
		if stopsTheirApps && w.registryErr != nil {
			cmd.PrintErrf("Warning: any apps that they registered at /developer were not revoked: %v.\n", w.registryErr)
		}
		return nil
	})
}

func usersEnableCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "enable NAME",
		Short:   "Let a disabled user sign in again",
		Long:    "What was revoked stays revoked.",
		Example: "  tokenmint users enable alice",
		Args:    cobra.ExactArgs(1),
		RunE: onUser(func(e *env, cmd *cobra.Command, user *registry.User) error {
			err := e.updateUser(cmd, user, func(u *registry.User) error {
				u.Disabled = false
				return nil
			})
			if err != nil {
				return err
			}
			e.audit(cmd)(cmd.Context(), "user_changed", slog.String("sub", user.ID), slog.Bool("disabled", false))
			cmd.PrintErrf("Enabled the user %q.\n", user.Name)
			return nil
		}),
	}
}

func usersRemoveCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "remove NAME",
		Short: "Revoke a user's grants, tokens and sign-ins, and delete the user",
		Long: `The user stays listed, disabled, until the revocation is complete. If that is
interrupted, run the command again. The name becomes free; the id never does.
The apps that they registered at /developer stop too, and are revoked.`,
		Example: "  tokenmint users remove alice",
		Args:    cobra.ExactArgs(1),
		RunE: changeUserAndRevoke("Removed the user", func(w *workspace, user *registry.User) (int, error) {
			return w.admin.RemoveUser(w.cmd.Context(), user.ID)
		}),
	}
}

// readUsers returns the users in users.yaml.
func (e *env) readUsers() (*registry.Users, error) {
	data, err := e.dir.Read(registry.UsersFile)
	if err != nil {
		return nil, err
	}
	return registry.ParseUsers(data)
}

// onUser makes the RunE of a command whose argument is a user's name.
func onUser(run func(*env, *cobra.Command, *registry.User) error) runFunc {
	return inEnv(func(e *env, cmd *cobra.Command, args []string) error {
		user, err := e.findUser(args[0])
		if err != nil {
			return err
		}
		return run(e, cmd, user)
	})
}

// findUser returns the user with a name, or an error that says where to look.
func (e *env) findUser(name string) (*registry.User, error) {
	users, err := e.readUsers()
	if err != nil {
		return nil, err
	}
	if user := users.ByName(name); user != nil {
		return user, nil
	}
	return nil, fmt.Errorf("no user in %s has the name %q; see `tokenmint users list`", e.dir.Path(registry.UsersFile), name)
}

// updateUser changes a user's entry in users.yaml, and revokes nothing.
func (e *env) updateUser(cmd *cobra.Command, user *registry.User, change func(*registry.User) error) error {
	return e.update(cmd, registry.UsersFile, func(old []byte) ([]byte, error) {
		return registry.UpdateUser(old, user.ID, change)
	})
}
