package issuer

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"strings"
)

// seal encrypts and authenticates plain for one purpose, as base64url. The purpose
// ends in the version of its format, as in "code/1".
func (s snapshot) seal(purpose string, plain []byte) string {
	return base64.RawURLEncoding.EncodeToString(s.Keys.Seal(purpose, plain))
}

// unseal is the inverse of seal. It fails for a text that was altered, or sealed for another purpose.
func (s snapshot) unseal(purpose, text string) ([]byte, bool) {
	sealed, err := base64.RawURLEncoding.Strict().DecodeString(text)
	if err != nil {
		return nil, false
	}
	return s.Keys.Open(purpose, sealed)
}

// digest returns the first half of a text's SHA-256.
func digest(text string) [16]byte {
	sum := sha256.Sum256([]byte(text))
	return [16]byte(sum[:16])
}

// compactJSON encodes a value that cannot fail to encode, without the escapes that only HTML needs.
func compactJSON[T any](v T) string {
	var b strings.Builder
	encoder := json.NewEncoder(&b)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(v)
	return strings.TrimSuffix(b.String(), "\n")
}
