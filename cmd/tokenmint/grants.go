package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/time/rate"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
)

func grantsCommand() *cobra.Command {
	var user, app string
	var asJSON bool
	list := &cobra.Command{
		Use:     "list",
		Short:   "List the grants that still give access",
		Example: "  tokenmint grants list --user alice",
		Args:    cobra.NoArgs,
		PreRunE: noEmptyFilter("user", "app"),
		RunE: administer(func(w *workspace, cmd *cobra.Command, _ []string) error {
			out := newGrantPrinter(cmd, asJSON)
			err := w.listGrants(user, app, out.print)
			if errors.Is(err, admin.ErrNeverServed) {
				cmd.PrintErrf("Note: %v; if yours use Redis, set --redis or TOKENMINT_REDIS.\n", err)
			} else if err != nil {
				return w.explainNotFound(err)
			}
			return out.finish()
		}),
	}
	list.Flags().StringVar(&user, "user", "", "only those of the user with this `NAME` or sub")
	list.Flags().StringVar(&app, "app", "", "only those of the app with this `ID`")
	list.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd := &cobra.Command{Use: "grants", Short: "See what users have granted", Example: list.Example}
	cmd.AddCommand(list)
	return cmd
}

// listGrants calls visit for each live grant of a user and an app. An empty user or app stands for all.
func (w *workspace) listGrants(user, app string, visit func(issuer.Access) error) error {
	ctx := w.cmd.Context()
	is, err := w.Issuer(ctx)
	if err != nil {
		return err
	}
	subjects := []string{""}
	if user != "" {
		subjects, err = w.admin.Subjects(ctx, user)
		if err != nil {
			return err
		}
	}
	// If the managed apps cannot be read, their grants are still listed, with ids in place of names.
	if w.registryDB != nil && w.registryDB.Sync(ctx) == nil {
		is.UpdateHooks(func(h *issuer.Hooks) { h.Managed = w.registryDB.Registry })
	}
	for _, subject := range subjects {
		if err := is.Grants(ctx, subject, app, visit); err != nil {
			return err
		}
	}
	return nil
}

// rowsPerFlush bounds the rows that a table holds in memory in order to align them.
const rowsPerFlush = 1000

// grantPrinter writes grants as they come, since there may be millions.
type grantPrinter struct {
	cmd      *cobra.Command
	out      *bufio.Writer
	table    *tabwriter.Writer // nil for JSON
	count    int
	progress *rate.Sometimes
}

// newGrantPrinter starts a JSON array or a table.
func newGrantPrinter(cmd *cobra.Command, asJSON bool) *grantPrinter {
	p := &grantPrinter{cmd: cmd, out: bufio.NewWriter(cmd.OutOrStdout()), progress: newProgress(progressInterval)}
	if asJSON {
		fmt.Fprint(p.out, "[")
	} else {
		p.table = newTable(p.out)
		fmt.Fprintln(p.table, "GRANT\tUSER\tAPP\tCREATED\tLAST USED\tEXPIRES\tSCOPE")
	}
	return p
}

func (p *grantPrinter) print(g issuer.Access) error {
	p.count++
	p.progress.Do(func() { p.cmd.PrintErrf("Working; %d grants so far.\n", p.count) })
	if p.table == nil {
		if p.count > 1 {
			fmt.Fprint(p.out, ",")
		}
		return json.NewEncoder(p.out).Encode(g)
	}
	fmt.Fprintf(p.table, "%s\t%s\t%s\t%s\t%s\t%s\t%s\n", g.GrantID, g.User, g.AppID,
		g.Granted.Format(time.RFC3339), g.LastUsed.Format(time.RFC3339), g.Expires.Format(time.RFC3339), strings.Join(g.Scopes, " "))
	if p.count%rowsPerFlush == 0 {
		return p.table.Flush()
	}
	return nil
}

// finish ends the array or the table, and writes out what is buffered.
func (p *grantPrinter) finish() error {
	if p.table == nil {
		fmt.Fprintln(p.out, "]")
	} else if err := p.table.Flush(); err != nil {
		return err
	}
	return p.out.Flush()
}
