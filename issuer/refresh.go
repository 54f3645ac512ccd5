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

func (k *grantKey) ref() GrantRef {
	sum := sha256.Sum256(k.Secret[:])
	return GrantRef{User: k.User, ID: GrantID(sum[:len(GrantID{})])}
}

// A refresh token is the prefix, then in base64url: the version (1 byte), the
// user key (12), the grant's secret (32), the generation (4) and a MAC (20).
const (
	refreshPrefix  = "tmr_"
	refreshVersion = 1
	refreshBody    = 1 + 12 + 32 + 4
	refreshSize    = refreshBody + 20
)

// refreshToken is a pure function, so racers all get the same successor.
func (s step) refreshToken(k *grantKey, generation uint32) string {
	b := make([]byte, 0, refreshSize)
	b = append(b, refreshVersion)
	b = append(b, k.User[:]...)
	b = append(b, k.Secret[:]...)
	b = binary.BigEndian.AppendUint32(b, generation)
	mac := s.Keys.MAC("refresh", b)
	return refreshPrefix + base64.RawURLEncoding.EncodeToString(append(b, mac[:refreshSize-refreshBody]...))
}

func (s step) parseRefreshToken(text string) (k grantKey, generation uint32, ok bool) {
	text, ok = strings.CutPrefix(text, refreshPrefix)
	if !ok || len(text) != base64.RawURLEncoding.EncodedLen(refreshSize) {
		return k, 0, false
	}
	b, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil || len(b) != refreshSize || b[0] != refreshVersion {
		return k, 0, false
	}
	mac := s.Keys.MAC("refresh", b[:refreshBody])
	if !hmac.Equal(mac[:refreshSize-refreshBody], b[refreshBody:]) {
		return k, 0, false
	}
	generation = binary.BigEndian.Uint32(b[45:])
	return grantKey{registry.UserKey(b[1:13]), [32]byte(b[13:45])}, generation, generation > 0 && generation < math.MaxUint32
}

// refresh is RFC 6749 §6, with the rotation of RFC 9700 §4.14.2.
func (is *Issuer) refresh(ctx context.Context, s step, app *registry.App, r *TokenRequest) (*Tokens, error) {
	if r.RefreshToken == "" {
		return nil, Errorf(InvalidRequest, "refresh_token is missing")
	}
	key, generation, ok := s.parseRefreshToken(r.RefreshToken)
	if !ok {
		return nil, Errorf(invalidGrant, "the refresh token was not issued by this server, was altered, or predates a reset of its keys; start a new authorization")
	}
	return is.redeem(ctx, s, redemption{app: app, key: key, generation: generation, scope: r.Scope, resources: r.Resources})
}
