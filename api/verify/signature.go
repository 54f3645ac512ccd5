package verify

import (
	"context"
	"crypto"
	"errors"
	"fmt"

	"github.com/tokenmint/tokenmint/api/internal/recent"
	"github.com/tokenmint/tokenmint/issuer/token"
)

// goodSignature records that a token's signature was good under one version of
// the JWKS. An app sends the same token many times, and the record spares all
// but the first check.
type goodSignature struct {
	claims  *token.Claims
	kid     string
	keysTag string // This names the version of the JWKS.
}

// checkSignature returns the claims of a token that a published key has signed.
// They are shared between calls, and must be cloned before they leave the package.
func (v *Verifier) checkSignature(ctx context.Context, raw string) (*token.Claims, error) {
	cacheKey := recent.KeyOf(raw)
	if cached, ok := v.signatures.Get(cacheKey); ok && v.stillGood(cached) {
		return cached.claims, nil
	}
	record, err := v.parse(raw)
	if errors.Is(err, token.ErrUnknownKey) {
		if err := v.keys.awaitRefresh(ctx); err != nil {
			return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
		}
		record, err = v.parse(raw)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	v.signatures.Put(cacheKey, record)
	return record.claims, nil
}

// stillGood reports whether the JWKS is unchanged and the token's key has not been revoked.
func (v *Verifier) stillGood(record goodSignature) bool {
	if record.keysTag != v.keys.current.Load().tag {
		return false
	}
	_, _, published := v.keys.get(record.kid)
	return published
}

// parse verifies a token under the keys that we have now.
func (v *Verifier) parse(raw string) (record goodSignature, err error) {
	// The tag is read first, so that the record is void if the keys change meanwhile.
	record.keysTag = v.keys.current.Load().tag
	record.claims, err = token.Parse(raw, func(kid string) (crypto.PublicKey, string, bool) {
		record.kid = kid
		return v.keys.get(kid)
	})
	return record, err
}
