package issuer

import (
	"context"
	"errors"
	"log/slog"
)

// CheckServing returns an error if the issuer lacks something without which a server can do nothing.
func (is *Issuer) CheckServing() error {
	switch {
	case is.store == nil:
		return errors.New("the issuer has no store; give issuer.New one from package sqlitestore or redisstore")
	case is.config == nil || is.config() == nil:
		return errors.New("the issuer has no Config; give issuer.New a function that returns one")
	case is.config().Keys == nil:
		return errors.New("the issuer's Config has no Keys; make them with keys.New, or read them with keys.Parse")
	}
	return nil
}

// Audit records a security event where the issuer records its own.
func (is *Issuer) Audit(ctx context.Context, event string, attrs ...slog.Attr) {
	is.audit(ctx, event, attrs...)
}
