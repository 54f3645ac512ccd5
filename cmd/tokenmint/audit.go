package main

import (
	"context"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/server"
	"github.com/tokenmint/tokenmint/issuer"
)

// audit returns the audit of a command, which writes to standard error what `tokenmint restore --log` may have to repeat.
// It leaves out a new app, which withdraws nothing, and the total of revocations that each have their own event.
func (e *env) audit(cmd *cobra.Command) issuer.Audit {
	write := server.NewAudit(e.log(cmd))
	return func(ctx context.Context, event string, attrs ...slog.Attr) {
		if event != "app_added" && event != "grants_revoked" {
			write(ctx, event, attrs...)
		}
	}
}
