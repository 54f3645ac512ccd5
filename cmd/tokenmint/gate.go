package main

import (
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"time"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/gate"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/httpserver"
)

func gateCommand() *cobra.Command {
	var c gate.Config
	var at gate.Listeners
	var caFile string
	cmd := &cobra.Command{
		Use:   "gate --issuer URL --audience URI",
		Short: "Check access tokens in front of an API in any language",
		Long: `Lets through only requests with a good access token, and refuses a revoked one
within a second. It needs no data folder, store or secret.

Without --upstream, a gateway asks it at /scopes/SCOPES, where SCOPES are joined
by commas, or - for none, and a slash is written ~2F. With --upstream it is a
reverse proxy, and refuses what matches no --rule or --open. Either way the API
learns who is calling from the headers X-Auth-Subject, X-Auth-User, X-Auth-App
and X-Auth-Scope.`,
		Example: `  tokenmint gate --issuer https://auth.example --audience https://api.example
  tokenmint gate --issuer https://auth.example --audience https://api.example \
      --upstream http://127.0.0.1:3000 --rule 'GET /articles/=articles:read'`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return runGate(cmd, c, at, caFile)
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar(&c.Verify.Issuer, "issuer", "", "the issuer's `URL`")
	f.StringVar(&c.Verify.Audience, "audience", "", "the `URI` that tokens must be meant for")
	f.StringVar(&at.Address, "listen", "127.0.0.1:8081", "the `HOST:PORT` to listen on")
	f.StringVar(&c.Upstream, "upstream", "", "the `URL` of the API to pass requests to: http, https or h2c")
	f.StringArrayVar(&c.Rules, "rule", nil, "a `PATTERN=SCOPES` that requests may match; may repeat")
	f.StringArrayVar(&c.Open, "open", nil, "a `PATTERN` that requests may match without a token; may repeat")
	f.BoolVar(&c.KeepHost, "keep-host", false, "send the API the client's Host, instead of that of --upstream")
	f.StringVar(&c.Verify.PublicURL, "public-url", "",
		"the `URL` that clients put before the path, for DPoP proofs and redirects (default the audience's scheme and host)")
	f.DurationVar(&c.Verify.MaxListAge, "max-list-age", 0,
		"answer 503 once the revocation list is older than this `DURATION` (default never)")
	f.StringVar(&caFile, "ca", "", caHelp)
	f.StringVar(&at.TLSCert, "tls-cert", "", "a `FILE` with a PEM certificate chain, to serve HTTPS")
	f.StringVar(&at.TLSKey, "tls-key", "", "the `FILE` with the certificate's PEM private key")
	f.StringSliceVar(&c.TrustedProxies, "trusted-proxies", nil,
		"a `LIST` of addresses or CIDR ranges whose X-Forwarded headers are passed on")
	f.StringVar(&at.MetricsAddress, "metrics-listen", "", "the `HOST:PORT` for Prometheus metrics and the probes")
	f.DurationVar(&at.ShutdownDelay, "shutdown-delay", 0, "the `DURATION` to go on serving, not ready, after SIGTERM")
	return cmd
}

func runGate(cmd *cobra.Command, c gate.Config, at gate.Listeners, caFile string) error {
	defer runtime.KeepAlive(make([]byte, heapFloor))
	switch {
	case c.Verify.Issuer == "":
		return usageError(cmd, errors.New("--issuer is missing; give the URL of the Tokenmint server"))
	case c.Verify.Audience == "":
		return usageError(cmd, errors.New("--audience is missing; give the API's address, as registered with `apps add --audience`"))
	case c.Verify.MaxListAge != 0 && c.Verify.MaxListAge < 3*time.Second:
		return fmt.Errorf("--max-list-age is %v; give at least 3s", c.Verify.MaxListAge)
	}
	err := refuseSettings(cmd)
	if err != nil {
		return err
	}
	c.Verify.Client, err = issuerClient(caFile)
	if err != nil {
		return err
	}
	c.UpstreamTLS, err = clientTLSConfig(caFile)
	if err != nil {
		return err
	}
	c.Log = httpserver.NewLog(cmd.ErrOrStderr(), slog.LevelInfo)
	return gate.Run(cmd.Context(), c, at)
}
