package main

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/keys"
)

// keyImport holds the flags of keys import.
type keyImport struct {
	kid        string
	verifyOnly bool
	keep       time.Duration
}

func keysImportCommand() *cobra.Command {
	flags := keyImport{keep: keys.Retention}
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Bring keys over from another server",
		Long: `FILE is PEM (PKCS#8, PKCS#1 or SEC1), a JWK or a JWK Set; - is standard input.
A private key becomes the next key of its algorithm, and signs after "keys rotate".
With --verify-only it is just published, so that the other server's tokens stay
valid; a public key or a certificate will do for that. Weak keys are refused.`,
		Example: "  tokenmint keys import signing.pem --kid 2024-main\n  tokenmint keys import jwks.json --verify-only --keep 7d",
		Args:    cobra.ExactArgs(1),
		RunE: inEnv(func(e *env, cmd *cobra.Command, args []string) error {
			if cmd.Flags().Changed("keep") && !flags.verifyOnly {
				return errors.New("--keep only goes with --verify-only")
			}
			found, err := flags.read(cmd, args[0])
			if err != nil {
				return err
			}
			var imported []keys.Info
			err = e.changeKeys(cmd, func(c keyChange) (r *keys.Ring, err error) {
				r, imported, err = flags.apply(c, found)
				return r, err
			})
			if err != nil {
				return err
			}
			for i, k := range imported {
				fmt.Fprintln(cmd.OutOrStdout(), describeImport(k))
				if found[i].ID == "" {
					cmd.PrintErrln("Note: the key came without an id, so it has its thumbprint. " +
						"Tokens that name it otherwise will not verify; see --kid.")
				}
			}
			return nil
		}),
	}
	cmd.Flags().StringVar(&flags.kid, "kid", "", "the `ID` that the key has at the other server; of several keys, the one to take")
	cmd.Flags().BoolVar(&flags.verifyOnly, "verify-only", false, "publish the public half, and never sign with it")
	cmd.Flags().Func("keep", "the `DURATION` for which a verify-only key is published (default 25h)", durationInto(&flags.keep))
	return cmd
}

// read returns the keys in a file. With --kid it returns just one: the only key, which gets that id,
// or else the key that already has it.
func (flags keyImport) read(cmd *cobra.Command, path string) ([]keys.Foreign, error) {
	data, err := readInput(cmd, path, smallInputMiB)
	if err != nil {
		return nil, err
	}
	found, err := keys.ParseForeign(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if flags.kid == "" {
		return found, nil
	}
	if len(found) > 1 {
		found = slices.DeleteFunc(found, func(f keys.Foreign) bool { return f.ID != flags.kid })
	}
	if len(found) != 1 {
		return nil, fmt.Errorf("%s holds several keys, and %d of them have the id %q; put the key in a file of its own",
			path, len(found), flags.kid)
	}
	found[0].ID = flags.kid
	return found, nil
}

// apply returns a keyring that has all of the keys, and the state of each in it. If one is refused, none is imported.
func (flags keyImport) apply(c keyChange, found []keys.Foreign) (*keys.Ring, []keys.Info, error) {
	ring := c.ring
	var imported []keys.Info
	for _, key := range found {
		var info keys.Info
		var err error
		if flags.verifyOnly {
			ring, info, err = ring.ImportVerifyOnly(c.now, key, flags.keep)
		} else {
			ring, info, err = ring.ImportNext(c.now, key, c.fresh)
		}
		if err != nil {
			return nil, nil, err
		}
		sameAlg := func(earlier keys.Info) bool { return earlier.Alg == info.Alg }
		if !flags.verifyOnly && slices.ContainsFunc(imported, sameAlg) {
			return nil, nil, fmt.Errorf("the file holds several %s keys, and only one can be next; "+
				"choose it with --kid, or use --verify-only", info.Alg)
		}
		imported = append(imported, info)
	}
	return ring, imported, nil
}

// describeImport says in one line what has become of an imported key.
func describeImport(k keys.Info) string {
	if k.State == keys.VerifyOnly {
		return fmt.Sprintf("%s: %s is published as verify-only until %s", k.Alg, k.ID, timeAndWait(k.PublishedUntil))
	}
	if k.State == keys.Next {
		return fmt.Sprintf("%s: %s is the next key; `tokenmint keys rotate --alg %[1]s` makes it sign", k.Alg, k.ID)
	}
	return fmt.Sprintf("%s: %s is already %s", k.Alg, k.ID, k.State)
}
