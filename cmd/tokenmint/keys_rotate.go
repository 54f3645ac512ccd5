package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
)

func keysRotateCommand() *cobra.Command {
	var rotation keys.Rotation
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "rotate",
		Short: "Switch to the next keys once every verifier has them",
		Long: `The next key of each algorithm takes over within seconds if it has been published
for key_lead, or for as long as any key of that algorithm. Otherwise the switch is
scheduled. A new next key is published at once. Nobody is signed out, and issued
tokens stay valid.`,
		Example: "  tokenmint keys rotate --if-older 90d",
		Args:    cobra.NoArgs,
		RunE: inEnv(func(e *env, cmd *cobra.Command, _ []string) error {
			rotation.Lead = e.settings.KeyLead
			var switches []keys.Switch
			err := e.changeKeys(cmd, func(c keyChange) (r *keys.Ring, err error) {
				r, switches, err = c.ring.Rotate(c.now, rotation)
				return r, err
			})
			if err != nil {
				return err
			}
			if len(switches) == 0 {
				cmd.PrintErrln("No key has been signing for that long; nothing was rotated.")
			} else if rotation.Now {
				cmd.PrintErrln("Warning: --now does not wait for verifiers or replicas to learn the new keys.")
			}
			return printSwitches(cmd, switches, asJSON)
		}),
	}
	cmd.Flags().StringVar(&rotation.Alg, "alg", "", "rotate only the keys for this `ALG`: ES256, RS256 or EdDSA")
	cmd.Flags().BoolVar(&rotation.Now, "now", false, "switch at once, even if verifiers will refuse tokens for a while")
	cmd.Flags().Func("if-older", "rotate only keys that have been signing for this `DURATION`", durationInto(&rotation.IfOlder))
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

// durationInto returns a flag parser that stores a duration in d. Unlike the standard one, it accepts days, as in 90d.
func durationInto(d *time.Duration) func(string) error {
	return func(s string) (err error) {
		*d, err = registry.ParseDuration(s)
		return err
	}
}

// printSwitches prints the outcome of a rotation.
func printSwitches(cmd *cobra.Command, switches []keys.Switch, asJSON bool) error {
	for _, s := range switches {
		if !asJSON {
			fmt.Fprintln(cmd.OutOrStdout(), describeSwitch(s))
		}
		warnOfSwitch(cmd, s)
	}
	if asJSON {
		return printJSON(cmd, append([]keys.Switch{}, switches...)) // An empty list prints as [], not as null.
	}
	return nil
}

// describeSwitch says in one line which key takes over, and when.
func describeSwitch(s keys.Switch) string {
	const imminent = 5 * time.Second
	switch {
	case !s.At.After(time.Now()):
		return fmt.Sprintf("%s: now signing with %s", s.Alg, s.To)
	case s.Existing:
		return fmt.Sprintf("%s: the switch to %s is already scheduled for %s", s.Alg, s.To, timeAndWait(s.At))
	case time.Until(s.At) <= imminent:
		return fmt.Sprintf("%s: switching to %s at %s", s.Alg, s.To, timeAndWait(s.At))
	}
	return fmt.Sprintf("%s: the switch to %s is scheduled for %s, when every verifier has it", s.Alg, s.To, timeAndWait(s.At))
}

// warnOfSwitch warns if a key starts to sign before every verifier can be expected to have it.
func warnOfSwitch(cmd *cobra.Command, s keys.Switch) {
	if !s.RiskUntil.IsZero() {
		cmd.PrintErrf("Warning: verifiers that cache the JWKS may refuse new %s tokens until %s.\n", s.Alg, timeAndWait(s.RiskUntil))
	}
}
