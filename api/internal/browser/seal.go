package browser

import (
	"encoding/base64"
	"encoding/json"

	"github.com/tokenmint/tokenmint/issuer"
)

// sealJSON encrypts and authenticates value for one purpose, and returns it as base64url text.
func sealJSON[T ticket | confirmation | platformResult](config *issuer.Config, purpose string, value T) string {
	plain, _ := json.Marshal(value) // Strings and numbers cannot fail.
	return base64.RawURLEncoding.EncodeToString(config.Keys.Seal(purpose, plain))
}

// openJSON reverses sealJSON. It reports false if text was altered, or sealed for another purpose.
func openJSON[T ticket | confirmation | platformResult](config *issuer.Config, purpose, text string) (*T, bool) {
	sealed, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil {
		return nil, false
	}
	plain, ok := config.Keys.Open(purpose, sealed)
	if !ok {
		return nil, false
	}
	var value T
	if err := json.Unmarshal(plain, &value); err != nil {
		return nil, false
	}
	return &value, true
}
