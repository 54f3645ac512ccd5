package main

import (
	"cmp"
	"fmt"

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
	cmd.AddCommand(usersAddCommand(), usersListCommand(), usersUpdateCommand(), usersPasswdCommand(),
		usersDisableCommand(), usersEnableCommand(), usersRemoveCommand(), usersImportCommand())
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

func printUsers(cmd *cobra.Command, users []*registry.User, asJSON bool) error {
	if asJSON {
		return printJSON(cmd, append([]*registry.User{}, users...))
	}
	rows := [][]string{{"NAME", "ID", "STATE", "EMAIL", "FULL NAME"}}
	for _, u := range users {
		rows = append(rows, []string{u.Name, cmp.Or(u.ID, "(new)"), entryState(u.Disabled), cmp.Or(u.Email, "-"), cmp.Or(u.FullName, "-")})
	}
	return printTable(cmd, rows)
}

func usersDisableCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "disable NAME",
		Short:   "Shut a user out, and revoke their grants, tokens and sign-ins",
		Long:    "If the revocation is interrupted, run the command again.",
		Example: "  tokenmint users disable alice",
		Args:    cobra.ExactArgs(1),
		RunE:    onUser((*env).disableUser),
	}
}

func (e *env) disableUser(cmd *cobra.Command, user *registry.User) error {
	if err := e.updateUser(cmd, user, func(u *registry.User) error { u.Disabled = true; return nil }); err != nil {
		return err
	}
	cmd.PrintErrf("Disabled the user %q.\n", user.Name)
	return e.withdrawUser(cmd, user.ID)
}

func usersEnableCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "enable NAME",
		Short:   "Let a disabled user sign in again",
		Long:    "What was revoked stays revoked.",
		Example: "  tokenmint users enable alice",
		Args:    cobra.ExactArgs(1),
		RunE: onUser(func(e *env, cmd *cobra.Command, user *registry.User) error {
			if err := e.updateUser(cmd, user, func(u *registry.User) error { u.Disabled = false; return nil }); err != nil {
				return err
			}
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
interrupted, run the command again. The name becomes free; the id never does.`,
		Example: "  tokenmint users remove alice",
		Args:    cobra.ExactArgs(1),
		RunE: onUser(func(e *env, cmd *cobra.Command, user *registry.User) error {
			if err := e.disableUser(cmd, user); err != nil {
				return err
			}
			if err := e.update(cmd, registry.UsersFile, func(old []byte) ([]byte, error) { return registry.RemoveUser(old, user.ID) }); err != nil {
				return err
			}
			cmd.PrintErrf("Removed the user %q.\n", user.Name)
			return nil
		}),
	}
}

func (e *env) readUsers() (*registry.Users, error) {
	data, err := e.dir.Read(registry.UsersFile)
	if err != nil {
		return nil, err
	}
	return registry.ParseUsers(data)
}

// onUser makes the RunE of a command whose argument is a user's name.
func onUser(run func(*env, *cobra.Command, *registry.User) error) func(*cobra.Command, []string) error {
	return inEnv(func(e *env, cmd *cobra.Command, args []string) error {
		users, err := e.readUsers()
		if err != nil {
			return err
		}
		user := users.ByName(args[0])
		if user == nil {
			return fmt.Errorf("no user in %s has the name %q; see `tokenmint users list`", e.dir.Path(registry.UsersFile), args[0])
		}
		return run(e, cmd, user)
	})
}

func (e *env) updateUser(cmd *cobra.Command, user *registry.User, change func(*registry.User) error) error {
	return e.update(cmd, registry.UsersFile, func(old []byte) ([]byte, error) { return registry.UpdateUser(old, user.ID, change) })
}
