// Package shortener keeps texts that are too long for a URL in the store, under short names.
package shortener

import (
	"context"
	"encoding/base64"
	"errors"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer/internal/singleuse"
)

const (
	// maxInline is the longest text that is not stored. Two fit the URL and cookie limits of any platform.
	maxInline = 1000

	// Texts beyond maxUsual get only one part in longShare of a limit, to bound the bytes as well.
	maxUsual  = 4000
	longShare = 20

	// A name is the prefix, which no base64url text has, and a seal of nothing. The seal makes
	// it unguessable, and lets a forged name be refused without a visit to the store.
	prefix  = "_."
	purpose = "short/1"
	kind    = "short"
)

// Shorten returns a name for a long text, and stores the text for as long as keep. It returns the
// text itself if that is short, if there is no store, or if limit texts are stored. A limit of 0 is none.
func Shorten(ctx context.Context, values singleuse.Values, text string, keep time.Duration, limit int) (string, error) {
	if len(text) <= maxInline || values.Store == nil {
		return text, nil
	}
	class := "usual"
	if len(text) > maxUsual {
		class = "long"
		limit = (limit + longShare - 1) / longShare
	}
	id := base64.RawURLEncoding.EncodeToString(values.Keys.Seal(purpose, nil))
	err := values.PutLimited(ctx, singleuse.Name{Kind: kind, ID: id}, []byte(text), values.Now.Add(keep), class, limit)
	if errors.Is(err, singleuse.ErrTooMany) {
		return text, nil
	}
	return prefix + id, err
}

// Expand returns the text behind a name, or "" if it is no longer stored. It returns anything else unchanged.
func Expand(ctx context.Context, values singleuse.Values, short string) (string, error) {
	id, prefixed := strings.CutPrefix(short, prefix)
	sealed, err := base64.RawURLEncoding.Strict().DecodeString(id)
	if !prefixed || err != nil {
		return short, nil
	}
	if _, ours := values.Keys.Open(purpose, sealed); !ours {
		return short, nil
	}
	v, err := values.Read(ctx, singleuse.Name{Kind: kind, ID: id})
	return string(v.Data), err
}
