//go:build !(linux && cgo)

package libcrypto

import (
	"crypto"
	"crypto/rsa"
	"errors"
)

var errPureGo = errors.New("this build cannot load OpenSSL; that takes Linux and a build with a C compiler (CGO_ENABLED=1)")

// Version always fails, because this build cannot load the library.
func Version() (string, error) { return "", errPureGo }

// NewSigner fails as [Version] does.
func NewSigner(*rsa.PrivateKey) (crypto.Signer, error) { return nil, errPureGo }
