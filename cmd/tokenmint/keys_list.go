package main

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/keyfile"
	"github.com/tokenmint/tokenmint/keys"
)

func keysListCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "Show each key's state and timeline",
		Example: "  tokenmint keys list --json",
		Args:    cobra.NoArgs,
		RunE: inEnv(func(e *env, cmd *cobra.Command, _ []string) error {
			ring, err := keyfile.Load(e.dir, e.settings.KeyPassphrase, time.Now())
			if err != nil {
				return err
			}
			now := time.Now()
			if ring.NeedsTidy(now) {
				if err := keyfile.Tidy(e.dir, e.settings.KeyPassphrase, now); err != nil {
					cmd.PrintErrf("Note: retired keys could not be cleared from the file: %v\n", err)
				}
			}
			if asJSON {
				return printJSON(cmd, ring.List(now))
			}
			return printKeyring(cmd, ring, e.settings.KeyLead, now)
		}),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

// printKeyring prints the timeline of each key, and whether the keyring is encrypted.
func printKeyring(cmd *cobra.Command, ring *keys.Ring, lead time.Duration, now time.Time) error {
	var out strings.Builder
	for _, k := range ring.List(now) {
		writeKeyTimeline(&out, k, lead, now)
	}
	if ring.Encrypted() {
		out.WriteString("The private keys are encrypted at rest.\n")
	} else {
		out.WriteString("The private keys are not encrypted at rest.\n")
	}
	_, err := io.WriteString(cmd.OutOrStdout(), out.String())
	return err
}

// writeKeyTimeline writes a key's state, and then a line for each event in its life whose time is known.
func writeKeyTimeline(out *strings.Builder, k keys.Info, lead time.Duration, now time.Time) {
	fmt.Fprintf(out, "%s  %-11s  %s\n", k.Alg, k.State, k.ID)
	event := func(t time.Time, past, future string) {
		if t.IsZero() {
			return
		}
		text := past
		if t.After(now) {
			text = future + waitUntil(t)
		}
		fmt.Fprintf(out, "       %s  %s\n", t.Format(time.RFC3339), text)
	}
	if k.Imported {
		event(k.Published, "imported and published", "imported and published")
	} else {
		event(k.Published, "published", "published")
	}
	if k.State == keys.Next && !k.Founding {
		event(keys.KnownBy(k.Published, lead), "became ready for a rotation", "becomes ready for a rotation")
	}
	event(k.SignsFrom, "began signing", "begins signing")
	event(k.SignsUntil, "stopped signing", "stops signing")
	event(k.PublishedUntil, "left the JWKS", "leaves the JWKS")
	out.WriteString("\n")
}
