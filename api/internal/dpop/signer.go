package dpop

import (
	"crypto"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/golang-jwt/jwt/v5"

	"github.com/tokenmint/tokenmint/api/internal/recent"
	"github.com/tokenmint/tokenmint/keys"
)

// signer is what a proof's header says.
type signer struct {
	method     jwt.SigningMethod
	key        crypto.PublicKey
	thumbprint string
}

// methods has one entry for each of [Algorithms].
var methods = map[string]jwt.SigningMethod{
	"ES256":   jwt.SigningMethodES256,
	"EdDSA":   jwt.SigningMethodEdDSA,
	"Ed25519": jwt.SigningMethodEdDSA, // its name since RFC 9864
	"PS256":   jwt.SigningMethodPS256,
	"RS256":   jwt.SigningMethodRS256,
}

// publicJWK marshals to the input of a thumbprint (RFC 7638 §3.2).
type publicJWK struct {
	Crv string `json:"crv,omitempty"`
	E   string `json:"e,omitempty"`
	Kty string `json:"kty"`
	N   string `json:"n,omitempty"`
	X   string `json:"x,omitempty"`
	Y   string `json:"y,omitempty"`
}

// markedJWK adds what a key says about its own use.
type markedJWK struct {
	publicJWK
	Alg string   `json:"alg,omitempty"`
	Use string   `json:"use,omitempty"`
	Ops []string `json:"key_ops,omitempty"`
}

type header struct {
	Typ  string          `json:"typ"`
	Alg  string          `json:"alg"`
	Crit json.RawMessage `json:"crit"`
	JWK  struct {
		markedJWK
		D, P, Q, DP, DQ, QI, K json.RawMessage // private members
	} `json:"jwk"`
}

func (c *Checker) signer(head string) (*signer, error) {
	key := recent.KeyOf(head)
	if s, ok := c.signers.Get(key); ok {
		return s, nil
	}
	s, err := readHeader(head)
	if err == nil {
		c.signers.Put(key, s)
	}
	return s, err
}

func readHeader(head string) (*signer, error) {
	var h header
	if !decode(head, &h) || h.Crit != nil {
		return nil, errMalformed
	}
	method, known := methods[h.Alg]
	switch k := &h.JWK; {
	case strings.TrimPrefix(strings.ToLower(h.Typ), "application/") != "dpop+jwt":
		return nil, errors.New("the DPoP proof's typ must be dpop+jwt")
	case !known:
		return nil, errors.New("the DPoP proof's alg must be one of " + Algorithms)
	case len(k.D)+len(k.P)+len(k.Q)+len(k.DP)+len(k.DQ)+len(k.QI)+len(k.K) > 0:
		return nil, errors.New("the DPoP proof's jwk holds a private key; send only the public half")
	}
	// The key is read from the very members that are hashed, so the two cannot differ.
	hashed, _ := json.Marshal(h.JWK.publicJWK)
	marked, _ := json.Marshal(h.JWK.markedJWK)
	set, _ := keys.ParseAppKeys(fmt.Appendf(nil, `{"keys":[{"kid":"k",%s]}`, marked[1:]))
	public, ok := set["k"]
	switch {
	case !ok:
		return nil, errors.New("the DPoP proof's jwk must be a sound key for signatures: P-256, Ed25519, or RSA of 2048 to 8192 bits")
	case !public.Allows(h.Alg):
		return nil, errors.New("the DPoP proof's alg does not fit its jwk")
	}
	return &signer{method, public.Key, hash(hashed)}, nil
}
