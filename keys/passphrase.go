package keys

import (
	"crypto/cipher"
	"encoding/json"
	"errors"

	"golang.org/x/crypto/argon2"
)

// The costs are part of format version 1, so a file cannot ask for more.
const (
	scheme         = "argon2id-xchacha20poly1305"
	argonPasses    = 2
	argonMemoryKiB = 19 << 10
	saltSize       = 16
)

// ErrPassphrase is what Parse returns for an encrypted ring that is intact
// but for which the passphrase is missing or wrong.
var ErrPassphrase = errors.New("the passphrase does not open the keyring")

type lock struct {
	salt []byte
	aead cipher.AEAD
}

func newLock(passphrase string, salt []byte) *lock {
	return &lock{salt: salt, aead: newAEAD(argon2.IDKey([]byte(passphrase), salt, argonPasses, argonMemoryKiB, 1, secretSize))}
}

// Encrypted reports whether Marshal encrypts the private keys and the secret.
func (r *Ring) Encrypted() bool { return r.lock != nil }

// WithPassphrase returns a ring that is stored under passphrase, or in the
// clear if that is "". Rings that are made from it inherit this.
func (r *Ring) WithPassphrase(passphrase string) *Ring {
	d := r.clone()
	d.lock = nil
	if passphrase != "" {
		d.lock = newLock(passphrase, random(saltSize))
	}
	return d
}

type encrypted struct {
	Scheme string `json:"scheme"`
	Salt   []byte `json:"salt"`
	Data   []byte `json:"data"`
}

// encrypt replaces the file's private part, and binds it to the public part.
func (f *file) encrypt(l *lock) error {
	plain, err := json.Marshal(f.Private) //nolint:gosec // sealed below
	if err != nil {
		return err
	}
	public, err := json.Marshal(f.publicPart)
	if err != nil {
		return err
	}
	f.Private, f.Encrypted = nil, &encrypted{Scheme: scheme, Salt: l.salt, Data: seal(l.aead, plain, public)}
	return nil
}

func (f *file) decrypt(passphrase string) (*lock, error) {
	if f.Encrypted.Scheme != scheme || len(f.Encrypted.Salt) != saltSize || f.Private != nil {
		return nil, errors.New("its encryption is of an unknown kind")
	}
	if passphrase == "" {
		return nil, ErrPassphrase
	}
	public, err := json.Marshal(f.publicPart)
	if err != nil {
		return nil, err
	}
	l := newLock(passphrase, f.Encrypted.Salt)
	plain, ok := open(l.aead, f.Encrypted.Data, public)
	if !ok {
		return nil, ErrPassphrase
	}
	return l, json.Unmarshal(plain, &f.Private)
}
