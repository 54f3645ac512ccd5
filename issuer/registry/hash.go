package registry

import (
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/bcrypt"
)

const argon2Prefix = "$argon2id$v=19$"

// Anybody can make the server compute a hash, so none may cost more than this.
const (
	maxBcryptCost = 14
	maxMemoryKiB  = 128 << 10
	maxPasses     = 10
	maxLanes      = 16
)

// phc is the encoding of salts and sums in an argon2 hash.
var phc = base64.RawStdEncoding

// cost is the work that a hash demands: bcrypt's, or else argon2id's.
type cost struct {
	bcrypt         int
	memory, passes uint32
	lanes          uint8
}

func (c cost) argon2(password string, salt []byte, size int) []byte {
	return argon2.IDKey([]byte(password), salt, c.passes, c.memory, c.lanes, uint32(size))
}

type passwordHash struct {
	cost
	salt, sum []byte // for bcrypt, sum is the whole text
}

func (h passwordHash) matches(password string) bool {
	if h.bcrypt > 0 {
		return bcrypt.CompareHashAndPassword(h.sum, []byte(password)) == nil
	}
	return subtle.ConstantTimeCompare(h.argon2(password, h.salt, len(h.sum)), h.sum) == 1
}

// parseHash quotes nothing in its errors, as the text may be a password.
func parseHash(text string) (passwordHash, error) {
	if rest, ok := strings.CutPrefix(text, argon2Prefix); ok {
		return parseArgon2(rest)
	}
	if strings.HasPrefix(text, "$2a$") || strings.HasPrefix(text, "$2b$") || strings.HasPrefix(text, "$2y$") {
		return parseBcrypt(text)
	}
	return passwordHash{}, errors.New("it is neither argon2id ($argon2id$v=19$...) nor bcrypt ($2y$...); MD5, SHA and crypt hashes cannot be carried over, so set the password anew")
}

func parseBcrypt(text string) (passwordHash, error) {
	const alphabet = "./ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"
	h := passwordHash{sum: []byte(text)}
	var err error
	if h.bcrypt, err = bcrypt.Cost(h.sum); err != nil || len(text) != 60 || text[6] != '$' || strings.Trim(text[7:], alphabet) != "" {
		return h, errors.New("the bcrypt hash is damaged; copy all its 60 characters again")
	}
	if h.bcrypt > maxBcryptCost {
		return h, fmt.Errorf("the bcrypt cost %d is above the limit of %d; set the password anew", h.bcrypt, maxBcryptCost)
	}
	return h, nil
}

// parseArgon2 reads m=M,t=T,p=P$salt$sum.
func parseArgon2(text string) (h passwordHash, _ error) {
	whole := true
	number := func(label, end string) uint32 {
		part, rest, _ := strings.Cut(text, end)
		digits, labelled := strings.CutPrefix(part, label)
		n, err := strconv.ParseUint(digits, 10, 32)
		text, whole = rest, whole && labelled && err == nil && n > 0
		return uint32(n)
	}
	memory, passes, lanes := number("m=", ","), number("t=", ","), number("p=", "$")
	salt, sum, _ := strings.Cut(text, "$")
	var saltErr, sumErr error
	h.salt, saltErr = phc.DecodeString(salt)
	h.sum, sumErr = phc.DecodeString(sum)
	if !whole || saltErr != nil || sumErr != nil || len(h.salt) < 8 || len(h.salt) > 64 || len(h.sum) < 16 || len(h.sum) > 64 {
		return h, errors.New("the argon2id hash is damaged; copy it again, with quotes around it because of its commas")
	}
	if memory > maxMemoryKiB || passes > maxPasses || lanes > maxLanes {
		return h, fmt.Errorf("the argon2id cost is above the limits m=%d, t=%d, p=%d; set the password anew", maxMemoryKiB, maxPasses, maxLanes)
	}
	h.cost = cost{memory: memory, passes: passes, lanes: uint8(lanes)}
	return h, nil
}
