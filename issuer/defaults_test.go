package issuer_test

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
)

func TestAnIssuerNeedsNoClockAndNoAuditLog(t *testing.T) {
	var log strings.Builder
	defer slog.SetDefault(slog.Default())
	slog.SetDefault(slog.New(slog.NewTextHandler(&log, nil)))
	config, store := pendingSite(t)

	before := time.Now()
	is := issuer.New(func() *issuer.Config { return config }, store, nil, nil)
	value(is.RevokeApp(t.Context(), "tv", nil))
	if is.Now().Before(before) || !strings.Contains(log.String(), "event=revocation app_id=tv") {
		t.Errorf("the clock says %v, and the log %q", is.Now(), &log)
	}
}
