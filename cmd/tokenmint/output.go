package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/time/rate"
)

// progressInterval is the time between two reports of a long listing or import.
const progressInterval = 2 * time.Second

// printJSON prints v as indented JSON.
func printJSON[T any](cmd *cobra.Command, v T) error {
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(v)
}

// printTable prints rows in aligned columns. No cell may hold a control character.
func printTable(cmd *cobra.Command, rows [][]string) error {
	w := newTable(cmd.OutOrStdout())
	for _, row := range rows {
		fmt.Fprintln(w, strings.Join(row, "\t"))
	}
	return w.Flush()
}

// newTable returns a writer that aligns tab-separated cells, with two spaces between columns.
func newTable(out io.Writer) *tabwriter.Writer {
	return tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
}

// newProgress paces progress reports. The first is due only after one interval, so quick work reports nothing.
func newProgress(interval time.Duration) *rate.Sometimes {
	progress := &rate.Sometimes{Interval: interval}
	progress.Do(func() {}) // This uses up the first call, which always runs.
	return progress
}

// entryState returns the word for the state of an app or a user.
func entryState(disabled bool) string {
	if disabled {
		return "disabled"
	}
	return "enabled"
}
