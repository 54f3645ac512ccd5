package keys

import (
	"crypto"
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"slices"
)

const (
	minRSABits = 2048 // RFC 7518 §3.3
	maxRSABits = 8192

	minRSAExponent = 65537
	maxRSAExponent = 1<<31 - 1 // Package rsa takes none that is larger.
)

var errKeyType = errors.New("this type of key is not supported; use P-256, RSA or Ed25519")

// Public is a verification key and the one algorithm that it is good for.
type Public struct {
	Alg string
	Key crypto.PublicKey // It is an *ecdsa.PublicKey, an *rsa.PublicKey or an ed25519.PublicKey.

	rsaAlg string // It is RS256 or PS256 if an app's RSA key names one of them.
}

// algorithmOf returns the algorithm of a ring that fits a key. It refuses a key
// that is weak or of another type.
func algorithmOf(public crypto.PublicKey) (string, error) {
	switch k := public.(type) {
	case *ecdsa.PublicKey:
		if k.Curve != elliptic.P256() {
			return "", fmt.Errorf("the key is on curve %s; ES256 needs P-256", k.Params().Name)
		}
		if _, err := k.Bytes(); err != nil {
			return "", errors.New("the key is not a point on P-256")
		}
		return ES256, nil
	case *rsa.PublicKey:
		return RS256, checkRSA(k)
	case ed25519.PublicKey:
		if len(k) != ed25519.PublicKeySize || hasSmallOrder(k) {
			return "", errors.New("the Ed25519 key is malformed or weak")
		}
		return EdDSA, nil
	}
	return "", errKeyType
}

func checkRSA(k *rsa.PublicKey) error {
	bits := k.N.BitLen()
	switch {
	case bits < minRSABits:
		return fmt.Errorf("the RSA key is weak: it has %d bits, and %d are the minimum", bits, minRSABits)
	case bits > maxRSABits:
		return fmt.Errorf("the RSA key has %d bits, and %d are the maximum", bits, maxRSABits)
	case k.N.Bit(0) == 0:
		return errors.New("the RSA key is weak: its modulus is even")
	case k.E < minRSAExponent || k.E > maxRSAExponent || k.E%2 == 0:
		return fmt.Errorf("the RSA key is weak or unusable: its exponent is %d, where 65537 is usual", k.E)
	}
	return nil
}

// hasSmallOrder reports whether a key is one of the few points under which anybody
// can sign. X25519 refuses exactly those, so the point is mapped to that curve
// by u = (1+y) / (1-y), and tried there (RFC 7748 §4.1).
func hasSmallOrder(k ed25519.PublicKey) bool {
	one := big.NewInt(1)
	prime := new(big.Int).Sub(new(big.Int).Lsh(one, 255), big.NewInt(19))

	// The key is y in little-endian order, with the sign of x in the top bit.
	encoded := slices.Clone(k)
	slices.Reverse(encoded)
	encoded[0] &= 0x7f
	y := new(big.Int).SetBytes(encoded)

	inverse := new(big.Int).ModInverse(new(big.Int).Sub(one, y), prime)
	if inverse == nil {
		return true // Only the neutral point has y = 1.
	}
	u := new(big.Int).Add(one, y)
	u.Mul(u, inverse)
	u.Mod(u, prime)
	u.FillBytes(encoded)
	slices.Reverse(encoded)

	point, err := ecdh.X25519().NewPublicKey(encoded)
	if err != nil {
		return true
	}
	anyScalar, err := ecdh.X25519().NewPrivateKey(make([]byte, len(encoded)))
	if err != nil {
		return true
	}
	_, err = anyScalar.ECDH(point)
	return err != nil
}

// parsePrivate reads PKCS#8 and checks that it is the other half of public.
func parsePrivate(der []byte, public crypto.PublicKey) (crypto.Signer, error) {
	parsed, err := x509.ParsePKCS8PrivateKey(der)
	if err != nil {
		return nil, errors.New("the private key is invalid")
	}
	private, ok := parsed.(crypto.Signer)
	if !ok {
		return nil, errKeyType
	}
	if own, ok := private.Public().(interface{ Equal(crypto.PublicKey) bool }); !ok || !own.Equal(public) {
		return nil, errors.New("the private and public halves do not belong together")
	}
	return private, nil
}
