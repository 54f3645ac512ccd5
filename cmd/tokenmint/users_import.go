package main

import (
	"fmt"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/userimport"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

const (
	// maxImportMiB limits the size of a file of users.
	maxImportMiB = 256

	// importGCPercent trades time for memory. An import holds all its users at once, and by default Go lets garbage double that.
	importGCPercent = 35
)

func usersImportCommand() *cobra.Command {
	var options userimport.Options
	var columns []string
	var dryRun, asJSON bool
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Add the users in an htpasswd file, CSV or a Keycloak export, all or none",
		Long: `FILE is an htpasswd file, CSV with a header row, or a Keycloak realm export; - is
standard input. CSV needs the column username, and either password or password_hash.
It may also have full_name, email, email_verified, disabled, enabled, id and
claim:NAME.

A hash may be argon2id, bcrypt or PBKDF2, as Django, Flask, passlib, Spring Security,
ASP.NET Identity, PHP, Rails, Keycloak, Auth0 or OpenLDAP writes it. Any other is
named and refused. So is a password that looks like a hash, unless its column is
given as plain_password.`,
		Example: `  tokenmint users import .htpasswd
  tokenmint users import django.csv --column password=password_hash
  tokenmint users import staff.csv --encoding gbk --column Account=username --column Notes=- --dry-run`,
		Args: cobra.ExactArgs(1),
		RunE: inEnv(func(e *env, cmd *cobra.Command, args []string) error {
			var err error
			options.Columns, err = parseColumns(columns)
			if err != nil {
				return err
			}
			debug.SetGCPercent(importGCPercent)
			users, err := e.importUsers(cmd, args[0], options, dryRun)
			if err != nil {
				return fmt.Errorf("no user was imported from %s:\n%w", args[0], err)
			}
			e.warnOfUserClaims(cmd, users...)
			if dryRun {
				defer cmd.PrintErrf("Users to import: %d. Nothing was changed.\n", len(users))
			} else {
				defer cmd.PrintErrf("Users imported: %d.\n", len(users))
			}
			return printUsers(cmd, users, asJSON)
		}),
	}
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "check the file and list its users, but add none")
	cmd.Flags().BoolVar(&asJSON, "json", false, "list the users as JSON")
	cmd.Flags().StringVar(&options.Encoding, "encoding", "",
		"the `NAME` of the file's code page, such as gbk or windows-1252, if it is not Unicode")
	cmd.Flags().StringArrayVar(&columns, "column", nil, "what a CSV column holds, as `HEADING=FIELD`; the field - leaves it out")
	return cmd
}

// parseColumns turns the values of --column into a map from heading to field. A heading may itself hold an equals sign.
func parseColumns(values []string) (map[string]string, error) {
	columns := map[string]string{}
	for _, value := range values {
		i := strings.LastIndex(value, "=")
		if i < 0 || i == len(value)-1 {
			return nil, fmt.Errorf("--column: %q names no field; write HEADING=FIELD, or HEADING=- to leave the column out", value)
		}
		columns[value[:i]] = value[i+1:]
	}
	return columns, nil
}

// importUsers reads the users in a file and, unless this is a dry run, adds all of them to users.yaml in one edit.
func (e *env) importUsers(cmd *cobra.Command, path string, options userimport.Options, dryRun bool) ([]*registry.User, error) {
	existing, err := e.readUsers()
	if err != nil {
		return nil, err
	}
	data, err := readInput(cmd, path, maxImportMiB)
	if err != nil {
		return nil, err
	}
	list, err := userimport.Read(data, options, existing)
	if err != nil {
		return nil, err
	}
	for _, remark := range list.Notes {
		cmd.PrintErrln(remark)
	}
	users := make([]*registry.User, len(list.Entries))
	for i, entry := range list.Entries {
		users[i] = entry.User
	}
	if err := existing.AdmitsCosts(users); err != nil {
		return nil, err
	}
	if dryRun {
		return users, nil
	}
	for _, u := range users {
		if u.ID == "" {
			u.ID = registry.NewID()
		}
	}
	// Hashing is the slow part, so it is done before the folder is locked.
	progress := newProgress(progressInterval)
	err = userimport.HashPasswords(cmd.Context(), list.Entries, func(done, total int) {
		progress.Do(func() { cmd.PrintErrf("Hashed %d of %d passwords.\n", done, total) })
	})
	if err != nil {
		return nil, err
	}
	return users, e.update(cmd, registry.UsersFile, func(old []byte) ([]byte, error) {
		return registry.AddUsers(old, users...)
	})
}
