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

// audit records an event. If the options have no Audit, a server's events go where its issuer's do.
func (a *Admin) audit(ctx context.Context, event string, attrs ...slog.Attr) {
	switch {
	case a.opt.Audit != nil:
		Naming(a.opt.Audit)(ctx, event, attrs...)
	case a.opt.Issuer != nil:
		Naming(a.opt.Issuer.Audit)(ctx, event, attrs...)
	}
}
