package keys

import "github.com/golang-jwt/jwt/v5"

// These are the algorithms with which a ring can sign, by their JOSE names.
const (
	ES256 = "ES256"
	RS256 = "RS256"
	EdDSA = "EdDSA"
)

// AppAlgorithms lists the algorithms with which an app may sign a client
// assertion or a DPoP proof, separated by spaces.
const AppAlgorithms = "ES256 EdDSA Ed25519 PS256 RS256"

// ringAlgorithms has the algorithms of a ring, in the order in which they are listed.
var ringAlgorithms = []string{ES256, RS256, EdDSA}

// algorithm says how a signature is made and checked, and with what type of key.
type algorithm struct {
	method jwt.SigningMethod
	keyAlg string // This is the [Public.Alg] of the keys that fit.
}

// algorithms has an entry for each of [AppAlgorithms], which include those of a ring.
var algorithms = map[string]algorithm{
	ES256:     {method: deterministicES256{jwt.SigningMethodES256}, keyAlg: ES256},
	RS256:     {method: jwt.SigningMethodRS256, keyAlg: RS256},
	"PS256":   {method: jwt.SigningMethodPS256, keyAlg: RS256},
	EdDSA:     {method: jwt.SigningMethodEdDSA, keyAlg: EdDSA},
	"Ed25519": {method: jwt.SigningMethodEdDSA, keyAlg: EdDSA}, // RFC 9864 gave EdDSA this name.
}

// Allows reports whether an app may sign with alg under a key from [ParseAppKeys].
// A key that names its algorithm is good for no other (RFC 8725 §3.1).
func (p Public) Allows(alg string) bool {
	if p.rsaAlg != "" {
		return alg == p.rsaAlg
	}
	entry, known := algorithms[alg]
	return known && entry.keyAlg == p.Alg
}

// Verify reports whether an app signed input with this key, using alg. It is
// false for an alg that the key does not allow, so alg may come from a JWT's header.
func (p Public) Verify(alg, input string, signature []byte) bool {
	return p.Allows(alg) && algorithms[alg].method.Verify(input, signature, p.Key) == nil
}
