package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/keys"
)

func keysAddCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "add ALG",
		Short: "Publish keys for an algorithm before any app uses it",
		Long: `ES256 and RS256 keys always exist. EdDSA keys are made when the first app needs
them, which is too late for verifiers that cache the JWKS. Run this first.`,
		Example:   "  tokenmint keys add EdDSA",
		Args:      cobra.ExactArgs(1),
		ValidArgs: []string{keys.EdDSA},
		RunE: inEnv(func(e *env, cmd *cobra.Command, args []string) error {
			alg := args[0]
			var knownBy time.Time
			err := e.changeKeys(cmd, func(c keyChange) (*keys.Ring, error) {
				r, err := c.ring.AddAlg(c.now, alg)
				if err == nil && !c.fresh {
					knownBy = e.knownBy(r, alg, c.now)
				}
				return r, err
			})
			if err != nil {
				return err
			}
			from := "now"
			if knownBy.After(time.Now()) {
				from = "from " + timeAndWait(knownBy)
			}
			fmt.Fprintf(cmd.OutOrStdout(), "%s keys are published. Apps can safely switch to them %s.\n", alg, from)
			return nil
		}),
	}
}

// knownBy returns the time by which every verifier has the key that signs with alg, or the zero time if there is no such key.
func (e *env) knownBy(r *keys.Ring, alg string, now time.Time) time.Time {
	for _, k := range r.List(now) {
		if k.Alg == alg && k.State == keys.Active {
			return keys.KnownBy(k.Published, e.settings.KeyLead)
		}
	}
	return time.Time{}
}
