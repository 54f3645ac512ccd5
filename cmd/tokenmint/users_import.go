package main

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/time/rate"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/userimport"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

func usersImportCommand() *cobra.Command {
	var options userimport.Options
	var columns []string
	var dryRun, asJSON bool
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Add the users in an htpasswd or CSV file, all or none",
		Long: `FILE is an htpasswd file, or CSV with a header row; - is standard input. CSV needs
the column username, and either password or password_hash. It may also have
full_name, email, email_verified, disabled, enabled, id and claim:NAME.

A hash may be argon2id, bcrypt or PBKDF2, as Django, Flask, passlib, Spring Security,
ASP.NET Identity, PHP, Rails, Keycloak, Auth0 or OpenLDAP writes it. Any other is
named and refused. So is a password that looks like a hash, unless its column is
given as plain_password.`,
		Example: `  tokenmint users import .htpasswd
  tokenmint users import django.csv --column password=password_hash
  tokenmint users import staff.csv --encoding gbk --column Account=username --column Notes=- --dry-run`,
		Args: cobra.ExactArgs(1),
		RunE: administer(func(w *workspace, cmd *cobra.Command, args []string) error {
			options.Columns = map[string]string{}
			for _, c := range columns {
				i := strings.LastIndex(c, "=")
				if i < 0 || i == len(c)-1 {
					return fmt.Errorf("--column: %q names no field; write HEADING=FIELD, or HEADING=- to leave the column out", c)
				}
				options.Columns[c[:i]] = c[i+1:]
			}
			users, err := w.importUsers(cmd, args[0], options, dryRun)
			if err != nil {
				return fmt.Errorf("no user was imported from %s:\n%w", args[0], err)
			}
			w.warnOfClaims(users...)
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
	cmd.Flags().StringVar(&options.Encoding, "encoding", "", "the `NAME` of the file's code page, such as gbk or windows-1252, if it is not Unicode")
	cmd.Flags().StringArrayVar(&columns, "column", nil, "what a CSV column holds, as `HEADING=FIELD`; the field - leaves it out")
	return cmd
}

func (e *env) importUsers(cmd *cobra.Command, path string, options userimport.Options, dryRun bool) ([]*registry.User, error) {
	existing, err := e.readUsers()
	if err != nil {
		return nil, err
	}
	data, err := readInput(cmd, path, 256)
	if err != nil {
		return nil, err
	}
	list, err := userimport.Read(data, options, existing)
	if err != nil {
		return nil, err
	}
	for _, note := range list.Notes {
		cmd.PrintErrln(note)
	}
	users := make([]*registry.User, len(list.Entries))
	for i, entry := range list.Entries {
		users[i] = entry.User
	}
	if err := existing.AdmitsCosts(users); err != nil || dryRun {
		return users, err
	}
	for _, u := range users {
		u.ID = cmp.Or(u.ID, registry.NewID())
	}
	if err := hashImported(cmd, list.Entries); err != nil {
		return nil, err
	}
	return users, e.update(cmd, registry.UsersFile, func(old []byte) ([]byte, error) { return registry.AddUsers(old, users...) })
}

// hashImported does the slow part, before the folder is locked.
func hashImported(cmd *cobra.Command, entries []userimport.Entry) error {
	plain := slices.DeleteFunc(slices.Clone(entries), func(e userimport.Entry) bool { return e.Password == "" })
	progress := rate.Sometimes{Interval: 2 * time.Second}
	progress.Do(func() {}) // quick work needs no progress
	done := 0
	for batch := range slices.Chunk(plain, min(8, runtime.GOMAXPROCS(0))) {
		var wg sync.WaitGroup
		errs := make([]error, len(batch))
		for i, e := range batch {
			wg.Go(func() { e.User.PasswordHash, errs[i] = registry.HashPassword(e.Password) })
		}
		wg.Wait()
		if err := cmp.Or(errors.Join(errs...), cmd.Context().Err()); err != nil {
			return err
		}
		done += len(batch)
		progress.Do(func() { cmd.PrintErrf("Hashed %d of %d passwords.\n", done, len(plain)) })
	}
	return nil
}
