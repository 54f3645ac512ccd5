package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

func appsListCommand() *cobra.Command {
	var asJSON bool
	var owner string
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the apps",
		Example: "  tokenmint apps list --json",
		Args:    cobra.NoArgs,
		PreRunE: noEmptyFilter("owner"),
		RunE: administer(func(w *workspace, cmd *cobra.Command, _ []string) error {
			apps, err := w.allApps(cmd.Context(), owner)
			switch {
			case err != nil:
				return err
			case asJSON:
				return printJSON(cmd, apps)
			case len(apps) == 0 && owner == "":
				cmd.PrintErrf("There are no apps in %s. Register one with `tokenmint apps add`.\n", w.dir.Path(""))
				return nil
			}
			rows := [][]string{{"ID", "KIND", "TYPE", "STATE", "NAME", "SCOPES"}}
			for _, a := range apps {
				scopes := strings.Join(a.Scopes, " ")
				rows = append(rows, []string{a.ID, appKind(a), appType(&a.App), entryState(a.Disabled), a.Name, scopes})
			}
			return printTable(cmd, rows)
		}),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.Flags().StringVar(&owner, "owner", "", "only those whose owner is this `TEXT`")
	return cmd
}

// allApps returns the apps of apps.yaml in their order there, and then the managed ones. An empty owner stands for all.
// If the managed apps cannot be read, it returns those found so far along with the error.
func (w *workspace) allApps(ctx context.Context, owner string) ([]*admin.App, error) {
	file, err := w.Apps()
	if err != nil {
		return nil, err
	}
	apps := []*admin.App{}
	for _, app := range file.All() {
		if owner == "" || app.Owner == owner {
			apps = append(apps, &admin.App{App: *app})
		}
	}
	if w.registryErr != nil {
		w.cmd.PrintErrf("Warning: managed apps are left out: %v.\n", w.registryErr)
	}
	const pageSize = 5000
	query := admin.Query{Owner: owner}
	for {
		page, err := w.admin.Apps(ctx, query, pageSize)
		for _, app := range page {
			if app.Managed {
				apps = append(apps, app)
			}
		}
		if len(page) < pageSize {
			return apps, err
		}
		query.After = page[len(page)-1].ID
	}
}

// appKind says how an app registered itself or, if the operator registered it, where it is kept.
func appKind(a *admin.App) string {
	switch {
	case a.Door != "":
		return a.Door
	case a.Managed:
		return "managed"
	}
	return "file"
}

// appType returns the client type of RFC 6749 §2.1.
func appType(a *registry.App) string {
	if a.Public {
		return "public"
	}
	return "confidential"
}
