package shortener_test

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/sqlitestore"
	"github.com/tokenmint/tokenmint/keys"
)

func value[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// The test goes through an issuer, which joins the shortener to a real store.
func TestLongTextsAreStoredWithinALimitAndForAWhile(t *testing.T) {
	ctx, now := t.Context(), time.Now()
	config := &issuer.Config{Keys: value(keys.New(now))}
	store := value(sqlitestore.Open(ctx, filepath.Join(t.TempDir(), "db"), "ours"))
	defer store.Close()
	is := issuer.New(func() *issuer.Config { return config }, store, func() time.Time { return now }, nil)

	var name string
	for i, c := range []struct {
		length int
		stored bool
	}{{1000, false}, {1001, true}, {4000, true}, {1001, false}, {4001, true}, {4001, false}} {
		text := strings.Repeat("a", c.length)
		short := value(is.Shorten(ctx, text, time.Hour, 2))
		if (short != text) != c.stored || value(is.Expand(ctx, short)) != text {
			t.Errorf("text %d, of %d bytes, became %.60q", i, c.length, short)
		}
		if c.stored {
			name = short
		}
	}
	if forged := "_." + strings.Repeat("A", len(name)-2); value(is.Expand(ctx, forged)) != forged {
		t.Error("a forged name was looked up")
	}
	now = now.Add(time.Hour)
	if text := value(is.Expand(ctx, name)); text != "" {
		t.Errorf("an expired name gave %.60q", text)
	}
}
