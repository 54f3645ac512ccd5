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

// signer is the key in a proof's header.
type signer struct {
	key        keys.Public
	thumbprint string
}

// thumbprintJWK marshals to the input of a thumbprint: the required members of
// a key, in alphabetical order (RFC 7638 §3.2).
type thumbprintJWK struct {
	Crv string `json:"crv,omitempty"`
	E   string `json:"e,omitempty"`
	Kty string `json:"kty"`
	N   string `json:"n,omitempty"`
	X   string `json:"x,omitempty"`
	Y   string `json:"y,omitempty"`
}

// publicJWK adds the members with which a key restricts its own use.
type publicJWK struct {
	thumbprintJWK
	Alg string   `json:"alg,omitempty"`
	Use string   `json:"use,omitempty"`
	Ops []string `json:"key_ops,omitempty"`
}

// headerJWK adds the private members, which a proof must not have (§4.3).
type headerJWK struct {
	publicJWK
	D, P, Q, DP, DQ, QI, K json.RawMessage
}

func (k *headerJWK) hasPrivateMember() bool {
	return len(k.D)+len(k.P)+len(k.Q)+len(k.DP)+len(k.DQ)+len(k.QI)+len(k.K) > 0
}

// signerOf returns the key in a proof's header. It remembers the headers that
// were good, because checking a key is costly.
func (c *Checker) signerOf(proof token.Unverified) (*signer, error) {
	cacheKey := recent.KeyOf(string(proof.Header))
	if cached, ok := c.signers.Get(cacheKey); ok {
		return cached, nil
	}
	s, err := readHeader(proof)
	if err != nil {
		return nil, err
	}
	c.signers.Put(cacheKey, s)
	return s, nil
}

// readHeader checks a proof's typ, alg and jwk (§4.3), and returns its key.
func readHeader(proof token.Unverified) (*signer, error) {
	var header struct {
		JWK headerJWK `json:"jwk"`
	}
	if json.Unmarshal(proof.Header, &header) != nil {
		return nil, errMalformed
	}
	switch {
	case strings.TrimPrefix(strings.ToLower(proof.Typ), "application/") != "dpop+jwt":
		return nil, errors.New("the DPoP proof's typ must be dpop+jwt")
	case !slices.Contains(strings.Fields(Algorithms), proof.Alg):
		return nil, errors.New("the DPoP proof's alg must be one of " + Algorithms)
	case header.JWK.hasPrivateMember():
		return nil, errors.New("the DPoP proof's jwk holds a private key; send only the public half")
	}
	// The key is read from the very members that are hashed, so the two cannot differ.
	key, ok := header.JWK.parse()
	if !ok {
		return nil, errors.New("the DPoP proof's jwk must be a sound key for signatures: P-256, Ed25519, or RSA of 2048 to 8192 bits")
	}
	if !key.Allows(proof.Alg) {
		return nil, errors.New("the DPoP proof's alg does not fit its jwk")
	}
	return &signer{key: key, thumbprint: header.JWK.thumbprint()}, nil
}

// parse holds the key to the rules for an app's registered keys, by reading it as a set of one.
func (k *publicJWK) parse() (key keys.Public, ok bool) {
	const kid = "k"
	named, _ := json.Marshal(struct { // Strings always encode.
		Kid string `json:"kid"`
		*publicJWK
	}{kid, k})
	usable, _ := keys.ParseAppKeys(fmt.Appendf(nil, `{"keys":[%s]}`, named)) // A key that is refused is left out.
	key, ok = usable[kid]
	return key, ok
}

func (k *thumbprintJWK) thumbprint() string {
	members, _ := json.Marshal(k) // Strings always encode.
	return hash(members)
}
