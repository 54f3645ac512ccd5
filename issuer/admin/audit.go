package admin

import (
	"context"
	"log/slog"

	"github.com/tokenmint/tokenmint/issuer"
)

type callerKey struct{}

// By returns a context whose changes are recorded as the work of caller.
func By(ctx context.Context, caller string) context.Context {
	return context.WithValue(ctx, callerKey{}, caller)
}

// Naming returns an audit that adds the caller from [By] to each event.
func Naming(audit issuer.Audit) issuer.Audit {
	return func(ctx context.Context, event string, attrs ...slog.Attr) {
		if caller, ok := ctx.Value(callerKey{}).(string); ok {
			attrs = append(attrs, slog.String("by", caller))
		}
		audit(ctx, event, attrs...)
	}
}

func (a *Admin) audit(ctx context.Context, event string, attrs ...slog.Attr) {
	if a.opt.Audit != nil {
		Naming(a.opt.Audit)(ctx, event, attrs...)
	}
}
