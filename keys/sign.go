package keys

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

const (
	// p256Bytes is the width of each of the two numbers in an ES256 signature.
	p256Bytes = 32

	// shortSignatureBytes is the length of an ES256 or EdDSA signature. Only those of RSA are longer.
	shortSignatureBytes = 2 * p256Bytes
)

// buffers holds scratch space, so that signing allocates little but the token.
var buffers = sync.Pool{New: func() any { return new([]byte) }}

// Sign returns claims as a compact JWT, signed with the active key for alg.
// typ must be one of a few constants: the header for each is remembered.
func (r *Ring) Sign(now time.Time, alg, typ string, claims jwt.Claims) (string, error) {
	k := r.active(now, alg)
	if k == nil {
		return "", fmt.Errorf("the keyring has no %s key; run `tokenmint keys add %[1]s`", alg)
	}
	payload, err := marshalClaims(claims)
	if err != nil {
		return "", err
	}
	buf := buffers.Get().(*[]byte)
	defer buffers.Put(buf)
	*buf = append((*buf)[:0], k.headers.get(typ, k.encodeHeader)...)
	*buf = append(*buf, '.')
	*buf = b64.AppendEncode(*buf, payload)

	var token strings.Builder
	token.Grow(len(*buf) + len(".") + b64.EncodedLen(shortSignatureBytes))
	token.Write(*buf)
	signature, err := k.sign(token.String())
	if err != nil {
		return "", err
	}
	*buf = append((*buf)[:0], '.')
	*buf = b64.AppendEncode(*buf, signature)
	token.Write(*buf)
	return token.String(), nil
}

// marshalClaims encodes claims. It calls a Marshaler directly, because
// json.Marshal would scan that output a second time.
func marshalClaims(claims jwt.Claims) ([]byte, error) {
	if m, ok := claims.(json.Marshaler); ok {
		return m.MarshalJSON()
	}
	return json.Marshal(claims)
}

// encodeHeader returns the first part of the JWTs of one typ that this key signs.
func (id *identity) encodeHeader(typ string) string {
	header, _ := json.Marshal(map[string]string{"alg": id.Alg, "kid": id.id, "typ": typ}) // Strings always encode.
	return b64.EncodeToString(header)
}

// deterministicES256 signs as RFC 6979 says, which costs less than the
// randomised form that golang-jwt uses. Verifiers cannot tell them apart.
type deterministicES256 struct{ *jwt.SigningMethodECDSA }

func (deterministicES256) Sign(input string, key any) ([]byte, error) {
	private, ok := key.(*ecdsa.PrivateKey)
	if !ok {
		return nil, jwt.ErrInvalidKeyType
	}
	digest := sha256.Sum256([]byte(input))
	der, err := private.Sign(nil, digest[:], crypto.SHA256)
	if err != nil {
		return nil, err
	}
	// JWS wants r and s side by side, each of full width (RFC 7518 §3.4).
	var r, s []byte
	var pair cryptobyte.String
	outer := cryptobyte.String(der)
	if !outer.ReadASN1(&pair, asn1.SEQUENCE) || !pair.ReadASN1Integer(&r) || !pair.ReadASN1Integer(&s) {
		return nil, errors.New("malformed ECDSA signature")
	}
	signature := make([]byte, 2*p256Bytes)
	copy(signature[p256Bytes-len(r):], r)
	copy(signature[2*p256Bytes-len(s):], s)
	return signature, nil
}
