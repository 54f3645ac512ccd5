package main

import (
	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/api/verify"
)

func verifyCommand() *cobra.Command {
	var config verify.Config
	var scopes []string
	var caFile string
	cmd := &cobra.Command{
		Use:   "verify TOKEN --issuer URL --audience URI",
		Short: "Check an access token as an API would",
		Long: `Fetches the issuer's keys and revocation list, and prints the token's claims or
the reason for refusing it. It needs no data folder. A TOKEN of - is read from
standard input. A token that is bound to a key (DPoP) is refused.`,
		Example: "  tokenmint verify \"$TOKEN\" --issuer https://auth.example --audience https://api.example",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			raw, err := readToken(cmd, args[0])
			if err != nil {
				return err
			}
			config.Client, err = issuerClient(caFile)
			if err != nil {
				return err
			}
			verifier, err := verify.New(cmd.Context(), config)
			if err != nil {
				return err
			}
			claims, err := verifier.Verify(cmd.Context(), raw, scopes...)
			if err != nil {
				return err
			}
			return printJSON(cmd, claims)
		},
	}
	cmd.Flags().StringVar(&config.Issuer, "issuer", "", "the issuer's `URL`")
	cmd.Flags().StringVar(&config.Audience, "audience", "", "the `URI` that the token must be meant for")
	cmd.Flags().StringArrayVar(&scopes, "scope", nil, "a `SCOPE` that the token must carry; may repeat")
	cmd.Flags().StringVar(&caFile, "ca", "", caHelp)
	return cmd
}
