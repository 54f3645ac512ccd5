package dpop

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tokenmint/tokenmint/api/internal/recent"
	"github.com/tokenmint/tokenmint/issuer/token"
	"github.com/tokenmint/tokenmint/keys"
)

// signer is what a proof's header says.
type signer struct {
	key        keys.Public
	thumbprint string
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
	JWK struct {
		markedJWK
		D, P, Q, DP, DQ, QI, K json.RawMessage // private members
	} `json:"jwk"`
}

func (c *Checker) signer(proof token.Unverified) (*signer, error) {
	key := recent.KeyOf(string(proof.Header))
	if s, ok := c.signers.Get(key); ok {
		return s, nil
	}
	s, err := readHeader(proof)
	if err == nil {
		c.signers.Put(key, s)
	}
	return s, err
}

func readHeader(proof token.Unverified) (*signer, error) {
	var h header
	if json.Unmarshal(proof.Header, &h) != nil {
		return nil, errMalformed
	}
	switch k := &h.JWK; {
	case strings.TrimPrefix(strings.ToLower(proof.Typ), "application/") != "dpop+jwt":
		return nil, errors.New("the DPoP proof's typ must be dpop+jwt")
	case !slices.Contains(strings.Fields(Algorithms), proof.Alg):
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
	case !public.Allows(proof.Alg):
		return nil, errors.New("the DPoP proof's alg does not fit its jwk")
	}
	return &signer{key: public, thumbprint: hash(hashed)}, nil
}
