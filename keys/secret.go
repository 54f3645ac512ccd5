package keys

import (
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/sha256"
	"hash"
	"sync"

	"golang.org/x/crypto/chacha20poly1305"
)

const secretSize = 32

// secret is the ring's symmetric secret. It is never used as a key itself: each
// purpose gets keys that are derived from it.
type secret struct {
	bytes   []byte
	macs    memo[*sync.Pool]
	ciphers memo[cipher.AEAD]
}

// macState is a keyed HMAC and a buffer. Both are pooled, so that a MAC allocates nothing.
type macState struct {
	hash.Hash
	buf []byte
}

// MAC returns an HMAC-SHA-256 of message. Here and in Seal and Open, purpose
// must be one of a few constants: the key for each is remembered.
func (r *Ring) MAC(purpose string, message []byte) [32]byte {
	pool := r.secret.macs.get(purpose, r.secret.newMACs)
	state := pool.Get().(*macState)
	defer pool.Put(state)
	// The copy lets the caller keep message on its stack.
	state.buf = append(state.buf[:0], message...)
	state.Reset()
	_, _ = state.Write(state.buf)
	state.buf = state.Sum(state.buf[:0])
	return [32]byte(state.buf)
}

// Seal encrypts and authenticates plain with XChaCha20-Poly1305. The result is
// 40 bytes longer, and different each time.
func (r *Ring) Seal(purpose string, plain []byte) []byte {
	return seal(r.secret.ciphers.get(purpose, r.secret.newCipher), plain, nil)
}

// Open returns what Seal was given for the same purpose.
func (r *Ring) Open(purpose string, sealed []byte) (plain []byte, ok bool) {
	return open(r.secret.ciphers.get(purpose, r.secret.newCipher), sealed, nil)
}

func (s *secret) newMACs(purpose string) *sync.Pool {
	key := s.derive("tokenmint mac " + purpose)
	return &sync.Pool{New: func() any { return &macState{Hash: hmac.New(sha256.New, key)} }}
}

func (s *secret) newCipher(purpose string) cipher.AEAD {
	return newAEAD(s.derive("tokenmint seal " + purpose))
}

// derive returns the key for a label. The secret is random, so HKDF needs no extraction step.
func (s *secret) derive(label string) []byte {
	key, err := hkdf.Expand(sha256.New, s.bytes, label, secretSize)
	if err != nil {
		panic(err) // It fails only for a length other than secretSize.
	}
	return key
}

func newAEAD(key []byte) cipher.AEAD {
	aead, err := chacha20poly1305.NewX(key)
	if err != nil {
		panic(err) // It fails only for a length other than secretSize.
	}
	return aead
}

// seal returns a random nonce, followed by the ciphertext.
func seal(aead cipher.AEAD, plain, associated []byte) []byte {
	nonce := random(aead.NonceSize())
	return aead.Seal(nonce, nonce, plain, associated)
}

// open undoes seal, and reports false if anything was changed.
func open(aead cipher.AEAD, sealed, associated []byte) ([]byte, bool) {
	n := aead.NonceSize()
	if len(sealed) < n {
		return nil, false
	}
	plain, err := aead.Open(nil, sealed[:n], sealed[n:], associated)
	return plain, err == nil
}
