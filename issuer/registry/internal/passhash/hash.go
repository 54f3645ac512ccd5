package passhash

import (
	"crypto"
	"crypto/pbkdf2"
	_ "crypto/sha1" //nolint:gosec // Imported PBKDF2 hashes use it, and collisions do not matter there.
	_ "crypto/sha256"
	_ "crypto/sha512"
	"crypto/subtle"

	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/bcrypt"
)

// cost is the work that a hash demands. Only the fields of the hash's algorithm are set.
// PBKDF2's iterations are no part of it, since any number can be topped up to a higher one.
type cost struct {
	bcryptCost   int
	pbkdf2Digest crypto.Hash

	// These are argon2id's.
	memoryKiB uint32
	passes    uint32
	lanes     uint8
}

func (c cost) argon2(password string, salt []byte, size int) []byte {
	return argon2.IDKey([]byte(password), salt, c.passes, c.memoryKiB, c.lanes, uint32(size))
}

// hash is a parsed password hash.
type hash struct {
	cost
	iterations int // of PBKDF2
	salt       []byte
	sum        []byte // for bcrypt, the whole text
}

// matches computes the hash of password, and compares it in constant time.
func (h hash) matches(password string) bool {
	switch {
	case h.bcryptCost > 0:
		return bcrypt.CompareHashAndPassword(h.sum, []byte(password)) == nil
	case h.pbkdf2Digest > 0:
		// Only the first block is compared. Each further one would repeat all the
		// work for us, while somebody who guesses needs only the first.
		want := h.sum[:min(len(h.sum), h.pbkdf2Digest.Size())]
		sum, err := pbkdf2.Key(h.pbkdf2Digest.New, password, h.salt, h.iterations, len(want))
		return err == nil && subtle.ConstantTimeCompare(sum, want) == 1
	default:
		return subtle.ConstantTimeCompare(h.argon2(password, h.salt, len(h.sum)), h.sum) == 1
	}
}
