package main

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// setIfGiven sets a field if its flag is on the command line, even with an empty value.
func setIfGiven[T any](cmd *cobra.Command, flag string, field *T, value T) {
	if cmd.Flags().Changed(flag) {
		*field = value
	}
}

// noEmptyFilter returns a PreRunE that refuses any of the named flags if its value is empty.
// That usually comes from an unset shell variable, and ignoring the filter would list everything.
func noEmptyFilter(flags ...string) runFunc {
	return func(cmd *cobra.Command, _ []string) error {
		for _, name := range flags {
			if flag := cmd.Flags().Lookup(name); flag.Changed && flag.Value.String() == "" {
				return fmt.Errorf("--%s is empty; give it a value or leave it out", name)
			}
		}
		return nil
	}
}

var errNothingToChange = errors.New("no flag says what to change")

// changesAnything reports whether an update command was given a flag other than a setting, such as --dir.
func changesAnything(cmd *cobra.Command) bool {
	return cmd.Flags().NFlag() > len(settingFlags(cmd))
}

// claimFlags set and remove the extra claims of an app or a user.
type claimFlags struct {
	set    []string // NAME=VALUE
	remove []string
}

func (f *claimFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&f.set, "claim", nil,
		"an extra claim, as `NAME=VALUE`; VALUE is JSON if it reads as JSON, and otherwise text")
}

func (f *claimFlags) registerRemoval(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&f.remove, "remove-claim", nil, "the `NAME` of an extra claim to remove")
}

// apply replaces *field with a copy that has the changes. It removes claims before it sets any.
func (f *claimFlags) apply(field *registry.Claims) error {
	claims := registry.Claims{}
	maps.Copy(claims, *field)
	for _, name := range distinct(f.remove) {
		if claims[name] == nil {
			return fmt.Errorf("--remove-claim: there is no claim %q; the claims are %q", name, slices.Sorted(maps.Keys(*field)))
		}
		delete(claims, name)
	}
	seen := map[string]bool{}
	for _, pair := range f.set {
		name, text, ok := strings.Cut(pair, "=")
		if !ok {
			return fmt.Errorf("--claim: %q has no value; write NAME=VALUE", pair)
		}
		if seen[name] {
			return fmt.Errorf(`--claim: %q is given twice; write a list as NAME='["a","b"]'`, name)
		}
		value, err := registry.ClaimValue(text)
		if err != nil {
			return fmt.Errorf("--claim %q: %w", name, err)
		}
		claims[name] = value
		seen[name] = true
	}
	*field = claims
	return nil
}
