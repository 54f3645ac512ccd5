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
			if err := w.listGrants(user, app, out.print); errors.Is(err, admin.ErrNeverServed) {
				cmd.PrintErrf("Note: %v; if yours use Redis, set --redis or TOKENMINT_REDIS.\n", err)
			} else if err != nil {
				return w.explain(err)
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

func (w *workspace) listGrants(user, app string, visit func(issuer.Access) error) error {
	ctx, subjects := w.cmd.Context(), []string{""}
	is, err := w.Issuer(ctx)
	if err == nil && user != "" {
		subjects, err = w.admin.Subjects(ctx, user)
	}
	if err != nil {
		return err
	}
	if w.registry != nil && w.noRegistry == nil && w.registry.Sync(ctx) == nil { // without it, ids stand for names
		is.UpdateHooks(func(h *issuer.Hooks) { h.Managed = w.registry.Registry })
	}
	for _, subject := range subjects {
		if err := is.Grants(ctx, subject, app, visit); err != nil {
			return err
		}
	}
	return nil
}

// grantPrinter writes grants as they come, since there may be millions.
type grantPrinter struct {
	cmd      *cobra.Command
	out      *bufio.Writer
	table    *tabwriter.Writer // nil for JSON
	count    int
	progress rate.Sometimes
}

func newGrantPrinter(cmd *cobra.Command, asJSON bool) *grantPrinter {
	p := &grantPrinter{cmd: cmd, out: bufio.NewWriter(cmd.OutOrStdout()), progress: rate.Sometimes{Interval: 2 * time.Second}}
	p.progress.Do(func() {}) // quick work needs no progress
	if asJSON {
		fmt.Fprint(p.out, "[")
	} else {
		p.table = tabwriter.NewWriter(p.out, 0, 0, 2, ' ', 0)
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
	if p.count%1000 == 0 {
		return p.table.Flush()
	}
	return nil
}

func (p *grantPrinter) finish() error {
	if p.table == nil {
		fmt.Fprintln(p.out, "]")
	} else if err := p.table.Flush(); err != nil {
		return err
	}
	return p.out.Flush()
}
