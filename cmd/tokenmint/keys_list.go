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
			var out strings.Builder
			for _, k := range ring.List(now) {
				writeKeyTimeline(&out, k, e.settings.KeyLead, now)
			}
			if ring.Encrypted() {
				out.WriteString("The private keys are encrypted at rest.\n")
			} else {
				out.WriteString("The private keys are not encrypted at rest.\n")
			}
			_, err = io.WriteString(cmd.OutOrStdout(), out.String())
			return err
		}),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func writeKeyTimeline(out *strings.Builder, k keys.Info, lead time.Duration, now time.Time) {
	fmt.Fprintf(out, "%s  %-11s  %s\n", k.Alg, k.State, k.ID)
	event := func(t time.Time, past, future string) {
		if t.After(now) {
			past = future + keyWait(t)
		}
		if !t.IsZero() {
			fmt.Fprintf(out, "       %s  %s\n", t.Format(time.RFC3339), past)
		}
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
