package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/keyfile"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/settings"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storerecord"
)

// runFunc is the type of a command's RunE.
type runFunc = func(cmd *cobra.Command, args []string) error

// env holds the settings and the data folder that a command works with.
type env struct {
	settings *settings.Settings
	dir      *datadir.Dir
}

// openEnv reads the settings and opens the data folder, unless a restore into that is unfinished.
func openEnv(cmd *cobra.Command) (*env, error) {
	s, dir, err := settings.Load(settingFlags(cmd), os.Getenv)
	if err != nil {
		return nil, err
	}
	if err := storerecord.CheckNotRestoring(dir); err != nil {
		return nil, err
	}
	return &env{settings: s, dir: dir}, nil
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
func inEnv(run func(e *env, cmd *cobra.Command, args []string) error) runFunc {
	return func(cmd *cobra.Command, args []string) error {
		e, err := openEnv(cmd)
		if err != nil {
			return err
		}
		hadKeys := e.dir.Has(keyfile.Name)
		err = run(e, cmd, args)
		if !hadKeys && e.dir.Has(keyfile.Name) {
			// A failure only makes later commands more careful.
			_ = storerecord.WriteAfterNewKeys(cmd.Context(), e.settings, e.dir)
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
