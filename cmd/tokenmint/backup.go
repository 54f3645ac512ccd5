package main

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/backup"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/backup/auditlog"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/backup/backupfile"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/settings"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storerecord"
)

func backupCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "backup FILE",
		Short: "Write the data folder, the store and the registry to one file",
		Long: `Give it the settings of the servers, which may be running; it fails on any other
store. FILE must not exist yet. It holds the keys, so keep it as secret as those.`,
		Example: "  tokenmint backup tokenmint-$(date +%F).backup",
		Args:    oneFile,
		RunE: inEnv(func(e *env, cmd *cobra.Command, args []string) error {
			counts, err := e.installation(cmd, "Working; %s.\n").BackUp(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "Wrote %s. Files: %d, %s.\n", args[0], counts.Files, describeCounts(counts))
			return nil
		}),
	}
}

func restoreCommand() *cobra.Command {
	var request backup.Request
	var logs []string
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Put a backup into the folder, store and registry that the settings name",
		Long: `Stop the servers first. The folder must be empty or this installation's own, and
the store and the registry must hold no live data. They may be of any kind, so this
also moves an installation. If it is interrupted, run it again.

A restore undoes the revocations that were made after the backup. To repeat them,
give each log of the servers and commands with --log.`,
		Example: "  tokenmint restore tokenmint.backup --log server.log\n" +
			"  tokenmint restore tokenmint.backup --redis redis://127.0.0.1:6379 --registry postgres://127.0.0.1/tokenmint",
		Args: oneFile,
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			// The backup and the logs are read before the settings, which would make the folder.
			request.Backup, err = backupfile.Open(cmd.Context(), args[0], showCounts(cmd, "Checking the file; %s.\n"))
			if err != nil {
				return err
			}
			defer request.Backup.Close()
			request.Changes, err = auditlog.Read(cmd.Context(), logs, request.Backup.Began)
			if err != nil {
				return err
			}
			return restore(cmd, request, len(logs) > 0)
		},
	}
	cmd.Flags().StringArrayVar(&logs, "log", nil, "repeat the revocations that this log `FILE` has from after the backup; may be repeated")
	cmd.Flags().BoolVar(&request.KeepStore, "keep-store", false, "leave the store as it is")
	cmd.Flags().BoolVar(&request.KeepRegistry, "keep-registry", false, "leave the registry of managed apps as it is")
	return cmd
}

// restore carries out a request and reports on it. It does without [openEnv], which refuses a folder whose restore is unfinished.
func restore(cmd *cobra.Command, request backup.Request, hasLogs bool) error {
	s, dir, err := settings.Load(settingFlags(cmd), os.Getenv)
	if err != nil {
		return err
	}
	e := &env{settings: s, dir: dir}
	counts, err := e.installation(cmd, "Working; %s.\n").Restore(cmd.Context(), request)
	if err != nil {
		return err
	}
	out := cmd.OutOrStdout()
	fmt.Fprintf(out, "Restored the backup of %s into %s. Files: %d, %s.\n",
		request.Backup.Began.Format(time.RFC3339), dir.Path(""), counts.Files, describeCounts(counts))
	if request.KeepStore {
		return nil
	}
	fmt.Fprintf(out, "Start the servers with the same settings, so that they use %s.\n", storerecord.StoreOf(cmd.Context(), s, nil).Name)
	if hasLogs {
		fmt.Fprintf(out, "Revocations and sign-outs repeated from the log: %d.\n", request.Changes.Events)
	} else {
		cmd.PrintErrln("No --log was given, so any revocation that was made after the backup is undone.")
	}
	return nil
}

// oneFile accepts the one argument of backup and restore.
func oneFile(cmd *cobra.Command, args []string) error {
	if len(args) == 1 && (args[0] == "" || args[0] == "-") {
		return errors.New("name a file; a backup cannot go through a pipe")
	}
	if len(args) > 1 && cmd.Flags().Changed("log") {
		return errors.New("name one backup, and give each log its own --log")
	}
	return cobra.ExactArgs(1)(cmd, args)
}

// installation returns what package backup works on. It reports progress in the given format.
func (e *env) installation(cmd *cobra.Command, progressFormat string) backup.Installation {
	return backup.Installation{
		Settings: e.settings,
		Dir:      e.dir,
		Progress: showCounts(cmd, progressFormat),
		Say:      func(format string, args ...any) { cmd.PrintErrf(format+"\n", args...) },
	}
}

// showCounts returns a function that prints counts now and then.
func showCounts(cmd *cobra.Command, format string) func(backupfile.Counts) {
	progress := newProgress(time.Second)
	return func(counts backupfile.Counts) {
		progress.Do(func() { cmd.PrintErrf(format, describeCounts(counts)) })
	}
}

func describeCounts(c backupfile.Counts) string {
	return fmt.Sprintf("managed apps: %d, grants: %d, other records: %d", c.Apps, c.Grants, c.Records-c.Grants)
}
