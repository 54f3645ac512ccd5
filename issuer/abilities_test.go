package issuer_test

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/redisstore"
)

var _ issuer.FullStore = (*redisstore.Store)(nil)

func TestAWrappedStoreKeepsItsAbilitiesOrTheLossIsLogged(t *testing.T) {
	var log strings.Builder
	defer slog.SetDefault(slog.Default())
	slog.SetDefault(slog.New(slog.NewTextHandler(&log, nil)))
	config, store := pendingSite(t)

	if is := issuerAt(time.Now(), config, struct{ issuer.FullStore }{store}); !is.HasValues() || log.Len() > 0 {
		t.Errorf("a wrapper that embeds FullStore lost something: %s", &log)
	}
	if issuerAt(time.Now(), config, struct{ issuer.Store }{store}).HasValues() {
		t.Error("a wrapper that embeds Store has no values")
	}
	for _, want := range []string{"pushed requests", "device flow", "private_key_jwt", "remembered denials", "embed issuer.FullStore"} {
		if !strings.Contains(log.String(), want) {
			t.Errorf("the log lacks %q: %s", want, &log)
		}
	}
}
