package load

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

var encode = base64.RawURLEncoding.EncodeToString

// dpopKey is the P-256 key with which one worker makes its DPoP proofs (RFC 9449 §4.2).
type dpopKey struct {
	private *ecdsa.PrivateKey
	header  string // Every proof has this encoded JOSE header.
}

func newDPoPKey() *dpopKey {
	// Neither call can fail on this curve.
	private, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	point, _ := private.PublicKey.Bytes()
	x, y := point[1:33], point[33:] // The first byte says that the point is uncompressed.
	const header = `{"typ":"dpop+jwt","alg":"ES256","jwk":{"kty":"EC","crv":"P-256","x":%q,"y":%q}}`
	return &dpopKey{private: private, header: encode(fmt.Appendf(nil, header, encode(x), encode(y)))}
}

// proof returns a new proof for a POST to url.
func (k *dpopKey) proof(url string) (string, error) {
	claims := fmt.Appendf(nil, `{"jti":%q,"htm":"POST","htu":%q,"iat":%d}`, rand.Text(), url, time.Now().Unix())
	input := k.header + "." + encode(claims)
	signature, err := jwt.SigningMethodES256.Sign(input, k.private)
	return input + "." + encode(signature), err
}
