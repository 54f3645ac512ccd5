package main

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/keyfile"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/settings"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storerecord"
)

// env is what a command works with.
type env struct {
	settings *settings.Settings
	dir      *datadir.Dir
}

// openEnv reads the settings and opens the data folder.
func openEnv(cmd *cobra.Command) (*env, error) {
	s, dir, err := settings.Load(settingFlags(cmd), os.Getenv)
	if err != nil {
		return nil, err
	}
	return &env{s, dir}, nil
}

// settingFlags returns the settings given as flags. It looks at the root's flags
// only, so a command's own flag of the same name is not taken for one.
func settingFlags(cmd *cobra.Command) map[string]string {
	given := map[string]string{}
	for _, s := range settings.All {
		if f := cmd.Root().PersistentFlags().Lookup(s.Flag()); f != nil && f.Changed {
			given[f.Name] = f.Value.String()
		}
	}
	return given
}

// inEnv makes a command's RunE from a function that needs the settings and folder.
func inEnv(run func(e *env, cmd *cobra.Command, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		e, err := openEnv(cmd)
		if err != nil {
			return err
		}
		hadKeys := e.dir.Has(keyfile.Name)
		err = run(e, cmd, args)
		if !hadKeys && e.dir.Has(keyfile.Name) {
			// Without this, keys would be a sign that a server has run. A failure only makes later commands more careful.
			var record storerecord.Record
			if e.settings.Redis != "" {
				record.Store = storerecord.StoreOf(cmd.Context(), e.settings, nil)
			}
			_ = storerecord.WriteIfUnset(e.dir, record)
		}
		return err
	}
}

// update changes a file in the folder, unless the command was interrupted first.
func (e *env) update(cmd *cobra.Command, name string, change func(old []byte) ([]byte, error)) error {
	return e.dir.Update(name, func(old []byte) ([]byte, error) {
		data, err := change(old)
		if err != nil {
			return nil, err
		}
		return data, cmd.Context().Err()
	})
}

func printJSON[T any](cmd *cobra.Command, v T) error {
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(v)
}

// printTable prints rows in aligned columns. No cell may hold a control character.
func printTable(cmd *cobra.Command, rows [][]string) error {
	w := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	for _, row := range rows {
		fmt.Fprintln(w, strings.Join(row, "\t"))
	}
	return w.Flush()
}
