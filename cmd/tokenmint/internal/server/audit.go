package server

import (
	"context"
	"log/slog"
	"time"

	"golang.org/x/time/rate"

	"github.com/tokenmint/tokenmint/api"
	"github.com/tokenmint/tokenmint/issuer"
)

// auditLevels has the events that are logged above the level info.
var auditLevels = map[string]slog.Level{
	"store_error":       slog.LevelError,
	"store_emptied":     slog.LevelError,
	"store_replaced":    slog.LevelWarn,
	"replay":            slog.LevelWarn,
	"sign_in_throttled": slog.LevelWarn,
}

// maxAuditAttrs is room for any event's attributes. Being constant, it lets them stay on the stack.
const maxAuditAttrs = 12

// NewAudit returns an audit that writes each event to log, whatever the log's level.
// The events that an outage or an anonymous client can cause without limit are written at most once a second each.
func NewAudit(log *slog.Logger) issuer.Audit {
	sampled := map[string]*rate.Sometimes{}
	for _, event := range []string{"store_error", "sign_in_throttled", "app_auth_failed"} {
		sampled[event] = &rate.Sometimes{Interval: time.Second}
	}
	return func(ctx context.Context, event string, attrs ...slog.Attr) {
		write := func() {
			line := append(make([]slog.Attr, 0, maxAuditAttrs), slog.String("event", event))
			line = append(line, attrs...)
			if address, ok := api.ClientAddress(ctx); ok {
				line = append(line, slog.String("address", address.String()))
			}
			logAlways(ctx, log, auditLevels[event], "audit", line...)
		}
		if sometimes := sampled[event]; sometimes != nil {
			sometimes.Do(write)
		} else {
			write()
		}
	}
}

// logAlways writes a line that log_level cannot silence.
func logAlways(ctx context.Context, log *slog.Logger, level slog.Level, message string, attrs ...slog.Attr) {
	record := slog.NewRecord(time.Now(), level, message, 0)
	record.AddAttrs(attrs...)
	_ = log.Handler().Handle(ctx, record)
}
