package issuer

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"math"
	"strings"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// grantKey is what a code and all its refresh tokens share. The store has only
// a hash of the secret, so a dump of it yields no token.
type grantKey struct {
	User   registry.UserKey
	Secret [32]byte
}

// ref returns where the store keeps the grant.
func (k *grantKey) ref() GrantRef {
	sum := sha256.Sum256(k.Secret[:])
	return GrantRef{User: k.User, ID: GrantID(sum[:len(GrantID{})])}
}

// A refresh token is the prefix, then in base64url: the version (1 byte), the
// user key (12), the grant's secret (32), the generation (4), in version 2 a hash
// of the DPoP key that it is bound to (18), and a MAC (20).
const (
	refreshPrefix = "tmr_"

	userOffset       = 1
	secretOffset     = userOffset + 12
	generationOffset = secretOffset + 32
	bindingOffset    = generationOffset + 4

	bindingSize    = 18
	refreshMACSize = 20
)

// refreshToken is one generation of a grant, from 1 up.
type refreshToken struct {
	key        grantKey
	generation uint32
	binding    string // from bindingOf
}

// bindingOf returns what a refresh token carries of a DPoP key's thumbprint, or "" for no key.
func bindingOf(proofKey string) string {
	if proofKey == "" {
		return ""
	}
	sum := sha256.Sum256([]byte(proofKey))
	return string(sum[:bindingSize])
}

// encodeRefresh returns a refresh token as the app gets it, which is authenticated but not encrypted. It uses
// no randomness, so that a retry, or a parallel request in the grace period, gets the same token.
func (s snapshot) encodeRefresh(t refreshToken) string {
	version := byte(1)
	if t.binding != "" {
		version = 2
	}
	b := make([]byte, 0, bindingOffset+bindingSize+refreshMACSize)
	b = append(b, version)
	b = append(b, t.key.User[:]...)
	b = append(b, t.key.Secret[:]...)
	b = binary.BigEndian.AppendUint32(b, t.generation)
	b = append(b, t.binding...)
	mac := s.Keys.MAC("refresh", b)
	b = append(b, mac[:refreshMACSize]...)
	return refreshPrefix + base64.RawURLEncoding.EncodeToString(b)
}

// openRefresh is the inverse of encodeRefresh. It reads the fields, and accepts the text only
// if they encode to exactly that, which checks the prefix, the version and the MAC at once.
func (s snapshot) openRefresh(text string) (refreshToken, bool) {
	b, err := base64.RawURLEncoding.DecodeString(strings.TrimPrefix(text, refreshPrefix))
	macOffset := len(b) - refreshMACSize
	if err != nil || (macOffset != bindingOffset && macOffset != bindingOffset+bindingSize) {
		return refreshToken{}, false
	}
	t := refreshToken{
		key: grantKey{
			User:   registry.UserKey(b[userOffset:secretOffset]),
			Secret: [32]byte(b[secretOffset:generationOffset]),
		},
		generation: binary.BigEndian.Uint32(b[generationOffset:]),
		binding:    string(b[bindingOffset:macOffset]),
	}
	genuine := hmac.Equal([]byte(s.encodeRefresh(t)), []byte(text))

	// Generation 0 is the code, and the last generation could have no successor.
	return t, genuine && t.generation > 0 && t.generation < math.MaxUint32
}

// refresh carries out the refresh_token grant (RFC 6749 §6), with the rotation of RFC 9700 §4.14.2.
func (is *Issuer) refresh(ctx context.Context, s snapshot, app *registry.App, r *TokenRequest) (*Tokens, error) {
	t, ok := s.openRefresh(r.RefreshToken)
	switch {
	case r.RefreshToken == "":
		return nil, Errorf(InvalidRequest, "refresh_token is missing")
	case !ok:
		return nil, Errorf(invalidGrant,
			"the refresh token was not issued by this server, was altered, or predates a reset of its keys; start a new authorization")
	case t.binding != "" && t.binding != bindingOf(r.ProofKey):
		// RFC 9449 §5. The store is not asked, so a thief cannot end the grant either.
		return nil, Errorf(invalidGrant, "the refresh token is bound to a key; send a DPoP proof made with that key")
	}
	return is.redeem(ctx, s, redemption{
		app:        app,
		key:        t.key,
		generation: t.generation,
		scope:      r.Scope,
		resources:  r.Resources,
		proofKey:   r.ProofKey,
	})
}
