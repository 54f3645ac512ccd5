package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/api/verify"
)

func verifyCommand() *cobra.Command {
	var config verify.Config
	var scopes []string
	cmd := &cobra.Command{
		Use:   "verify TOKEN --issuer URL --audience URI",
		Short: "Check an access token as a resource server would",
		Long: `Fetches the issuer's keys and revocation list, and prints the token's claims or
the reason for refusing it. It needs no data folder. A TOKEN of - is read from
standard input.`,
		Example: "  tokenmint verify \"$TOKEN\" --issuer https://auth.example --audience https://api.example",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			raw, err := readToken(cmd, args[0])
			if err != nil {
				return err
			}
			v, err := verify.New(cmd.Context(), config)
			if err != nil {
				return err
			}
			claims, err := v.Verify(cmd.Context(), raw, scopes...)
			if err != nil {
				return err
			}
			return printJSON(cmd, claims)
		},
	}
	cmd.Flags().StringVar(&config.Issuer, "issuer", "", "the issuer's `URL`")
	cmd.Flags().StringVar(&config.Audience, "audience", "", "the `URI` that the token must be meant for")
	cmd.Flags().StringArrayVar(&scopes, "scope", nil, "a `SCOPE` that the token must carry; may repeat")
	return cmd
}

// readToken takes a token as it may have been pasted, or "-" for standard input.
func readToken(cmd *cobra.Command, arg string) (string, error) {
	if arg == "-" {
		data, err := readInput(cmd, "-", 1)
		if err != nil {
			return "", err
		}
		arg = string(data)
	}
	return strings.TrimPrefix(strings.Trim(arg, "\ufeff \t\r\n"), "Bearer "), nil
}
