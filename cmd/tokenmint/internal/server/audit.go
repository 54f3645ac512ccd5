package server

import (
	"context"
	"log/slog"
	"time"

	"golang.org/x/time/rate"

	"github.com/tokenmint/tokenmint/api"
	"github.com/tokenmint/tokenmint/issuer"
)

// NewAudit writes events to log whatever its level, except that those which
// an outage or a stranger can cause without limit are written once a second.
func NewAudit(log *slog.Logger) issuer.Audit {
	sampled := map[string]*rate.Sometimes{}
	for _, event := range []string{"store_error", "sign_in_throttled", "app_auth_failed"} {
		sampled[event] = &rate.Sometimes{Interval: time.Second}
	}
	levels := map[string]slog.Level{
		"store_error": slog.LevelError, "store_emptied": slog.LevelError,
		"store_replaced": slog.LevelWarn, "replay": slog.LevelWarn, "sign_in_throttled": slog.LevelWarn,
	}
	return func(ctx context.Context, event string, attrs ...slog.Attr) {
		write := func() {
			line := append(make([]slog.Attr, 0, 12), slog.String("event", event)) // room enough to stay on the stack
			line = append(line, attrs...)
			if address, ok := api.ClientAddress(ctx); ok {
				line = append(line, slog.String("address", address.String()))
			}
			always(ctx, log, levels[event], "audit", line...)
		}
		if sometimes := sampled[event]; sometimes != nil {
			sometimes.Do(write)
		} else {
			write()
		}
	}
}

// always writes a line that log_level cannot silence.
func always(ctx context.Context, log *slog.Logger, level slog.Level, message string, attrs ...slog.Attr) {
	record := slog.NewRecord(time.Now(), level, message, 0)
	record.AddAttrs(attrs...)
	_ = log.Handler().Handle(ctx, record)
}
