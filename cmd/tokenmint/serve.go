package main

import (
	"fmt"
	"log/slog"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/httpserver"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/server"
	"github.com/tokenmint/tokenmint/issuer"
)

// heapFloor is the size of an allocation that a server keeps alive, so that the garbage collector does not run after every
// few megabytes, as it would with so small a heap. The bytes are never touched, so they take no memory.
const heapFloor = 16 << 20

func serveCommand() *cobra.Command {
	var demo bool
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the authorization server",
		Long: `Serves until SIGTERM or Ctrl-C, and logs JSON to standard error. The first run
makes the data folder and the keys. Without --redis, grants are kept in SQLite
in that folder.

Each of the global flags is also a variable, such as TOKENMINT_ACCESS_TTL, and
except for --dir a key of config.yaml, such as access_ttl.`,
		Example: "  tokenmint serve --demo\n  tokenmint serve --issuer https://auth.example --redis redis://127.0.0.1:6379",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			defer runtime.KeepAlive(make([]byte, heapFloor))
			if demo {
				return serveDemo(cmd)
			}
			e, err := openEnv(cmd)
			if err != nil {
				return err
			}
			s, err := server.Open(cmd.Context(), e.settings, e.dir, e.log(cmd))
			if err != nil {
				return err
			}
			defer s.Close()
			e.suggestNextSteps(cmd, s)
			return s.Run(cmd.Context())
		},
	}
	cmd.Flags().BoolVar(&demo, "demo", false, "run on a throwaway folder, with a sample user, app and API")
	return cmd
}

// log returns a JSON logger on standard error, and makes it the default logger too.
func (e *env) log(cmd *cobra.Command) *slog.Logger {
	log := httpserver.NewLog(cmd.ErrOrStderr(), e.settings.LogLevel)
	slog.SetDefault(log)
	return log
}

// suggestNextSteps tells the operator of a new installation how to add a user and an app.
// It writes to standard output, which keeps the log pure JSON.
func (e *env) suggestNextSteps(cmd *cobra.Command, s *server.Server) {
	config := s.Config()
	var steps string
	if e.lacksUsers(config) {
		steps += "  tokenmint users add NAME\n"
	}
	if len(config.Apps.All()) == 0 {
		steps += "  tokenmint apps add NAME --redirect-uri https://app.example/callback --scope read\n"
	}
	if steps != "" {
		fmt.Fprintf(cmd.OutOrStdout(), "Tokenmint is at %s, with its data in %s.\nNext, with the same --dir (no restart is needed):\n%s",
			config.URL, e.dir.Path(""), steps)
	}
}

// lacksUsers reports whether nobody can sign in, because there are no users and no other sign-in method is set.
func (e *env) lacksUsers(config *issuer.Config) bool {
	s := e.settings
	hasOtherMethod := s.UpstreamIssuer != "" || s.ProxyUserHeader != "" || s.SignInURL != ""
	return len(config.Users.All()) == 0 && !hasOtherMethod
}
