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
	argonThreads   = 1
	saltSize       = 16
)

// ErrPassphrase is what Parse returns for an encrypted ring that is intact
// but for which the passphrase is missing or wrong.
var ErrPassphrase = errors.New("the passphrase does not open the keyring")

// passphraseKey is the key that is derived from a passphrase. A ring keeps it,
// so that storing the ring again does not need the passphrase.
type passphraseKey struct {
	salt []byte
	aead cipher.AEAD
}

func newPassphraseKey(passphrase string, salt []byte) *passphraseKey {
	derived := argon2.IDKey([]byte(passphrase), salt, argonPasses, argonMemoryKiB, argonThreads, secretSize)
	return &passphraseKey{salt: salt, aead: newAEAD(derived)}
}

// Encrypted reports whether Marshal encrypts the private keys and the secret.
func (r *Ring) Encrypted() bool { return r.encryption != nil }

// WithPassphrase returns a ring that is stored under passphrase, or in the
// clear if that is "". Rings that are made from it inherit this.
func (r *Ring) WithPassphrase(passphrase string) *Ring {
	clone := r.clone()
	clone.encryption = nil
	if passphrase != "" {
		clone.encryption = newPassphraseKey(passphrase, random(saltSize))
	}
	return clone
}

// encrypted is the stored form of a private part under a passphrase.
type encrypted struct {
	Scheme string `json:"scheme"`
	Salt   []byte `json:"salt"`
	Data   []byte `json:"data"`
}

// encrypt replaces the file's private part with its ciphertext. The public part
// is the associated data, so that it cannot be changed without the passphrase.
func (f *file) encrypt(encryption *passphraseKey) error {
	plain, err := json.Marshal(f.Private) //nolint:gosec // It is sealed below.
	if err != nil {
		return err
	}
	public, err := json.Marshal(f.publicPart)
	if err != nil {
		return err
	}
	f.Private = nil
	f.Encrypted = &encrypted{Scheme: scheme, Salt: encryption.salt, Data: seal(encryption.aead, plain, public)}
	return nil
}

// decrypt fills in the file's private part, and returns the key that opened it.
func (f *file) decrypt(passphrase string) (*passphraseKey, error) {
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
	encryption := newPassphraseKey(passphrase, f.Encrypted.Salt)
	plain, ok := open(encryption.aead, f.Encrypted.Data, public)
	if !ok {
		return nil, ErrPassphrase
	}
	return encryption, json.Unmarshal(plain, &f.Private)
}
