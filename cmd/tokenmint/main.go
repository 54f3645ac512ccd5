// Tokenmint is an OAuth 2 authorization server, and the commands that manage it.
package main

import (
	"context"
	"crypto/fips140"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // A second signal ends the process at once.
	if err := execute(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "tokenmint:", err)
		os.Exit(1)
	}
}

// execute runs the command line. It refuses Go's strict FIPS mode at once, since a command would otherwise
// panic on its first use of an algorithm that the mode forbids.
func execute(ctx context.Context) error {
	if fips140.Enforced() {
		return errors.New("GODEBUG has fips140=only, which forbids algorithms that Tokenmint needs, such as XChaCha20-Poly1305; " +
			"leave it out, or use fips140=on")
	}
	return rootCommand().ExecuteContext(ctx)
}
