package passhash

// This file reads and writes the three canonical spellings, which users.yaml holds:
//
//	$argon2id$v=19$m=MEMORY,t=PASSES,p=LANES$SALT$SUM
//	$2y$COST$SALTANDSUM (or $2a$ or $2b$)
//	$pbkdf2-DIGEST$i=ITERATIONS$SALT$SUM
//
// No error quotes the text, since that may be a password.

import (
	"crypto"
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/crypto/bcrypt"
)

const argon2Prefix = "$argon2id$v=19$"

// Anybody can make the server compute a hash, so none may cost more than this.
const (
	maxBcryptCost = 14
	maxMemoryKiB  = 128 << 10
	maxPasses     = 10
	maxLanes      = 16
	maxIterations = 2_000_000
)

// sizeRange bounds the bytes of a salt or a sum.
type sizeRange struct{ min, max int }

var (
	argon2SaltSizes = sizeRange{min: 8, max: 64}
	argon2SumSizes  = sizeRange{min: 16, max: 64}
	pbkdf2SaltSizes = sizeRange{min: 4, max: 256}
	pbkdf2SumSizes  = sizeRange{min: 16, max: 512}
)

// phcBase64 is the encoding of salts and sums in the PHC string format.
var phcBase64 = base64.RawStdEncoding

var pbkdf2Syntax = regexp.MustCompile(`^\$pbkdf2-(\w+)\$i=(\d+)\$([^$]*)\$([^$]*)$`)

var pbkdf2Digests = map[string]crypto.Hash{
	"sha1":   crypto.SHA1,
	"sha224": crypto.SHA224,
	"sha256": crypto.SHA256,
	"sha384": crypto.SHA384,
	"sha512": crypto.SHA512,
}

func formatArgon2(parameters string, salt, sum []byte) string {
	return argon2Prefix + parameters + "$" + phcBase64.EncodeToString(salt) + "$" + phcBase64.EncodeToString(sum)
}

func formatPBKDF2(digest, iterations string, salt, sum []byte) string {
	return fmt.Sprintf("$pbkdf2-%s$i=%s$%s$%s", digest, iterations, phcBase64.EncodeToString(salt), phcBase64.EncodeToString(sum))
}

// parse reads a hash in any spelling that [Import] takes.
func parse(text string) (hash, error) {
	if h, err := parseCanonical(text); err == nil {
		return h, nil
	}
	return parseCanonical(toCanonical(text))
}

func parseCanonical(text string) (hash, error) {
	if rest, ok := strings.CutPrefix(text, argon2Prefix); ok {
		return parseArgon2(rest)
	}
	if strings.HasPrefix(text, "$2a$") || strings.HasPrefix(text, "$2b$") || strings.HasPrefix(text, "$2y$") {
		return parseBcrypt(text)
	}
	if m := pbkdf2Syntax.FindStringSubmatch(text); m != nil {
		return parsePBKDF2(m[1], m[2], m[3], m[4])
	}
	if kind := Kind(text); kind != "" {
		return hash{}, fmt.Errorf("it looks like %s, but is neither argon2id, bcrypt nor PBKDF2 in a spelling that we read; "+
			"set the password anew", kind)
	}
	return hash{}, errors.New("it is neither argon2id ($argon2id$v=19$...), bcrypt ($2y$...) nor PBKDF2, " +
		"nor any other hash that we know; set the password anew")
}

func parsePBKDF2(digestName, iterationsText, saltText, sumText string) (hash, error) {
	digest := pbkdf2Digests[digestName]
	iterations, _ := strconv.Atoi(iterationsText) // Too many digits give the largest int.
	salt, saltOK := pbkdf2SaltSizes.decode(saltText)
	sum, sumOK := pbkdf2SumSizes.decode(sumText)
	switch {
	case digest == 0:
		return hash{}, errors.New("the PBKDF2 hash uses neither SHA-1 nor SHA-2; set the password anew")
	case iterations > maxIterations:
		return hash{}, fmt.Errorf("the PBKDF2 cost is above the limit of %d iterations; set the password anew", maxIterations)
	case iterations == 0 || !saltOK || !sumOK:
		return hash{}, errors.New("the PBKDF2 hash is damaged, or its salt or sum is too short; copy all of it again")
	case strings.Trim(sumText, "0123456789abcdefABCDEF") == "":
		// Hex decodes as base64 too, but to a sum that no password has.
		return hash{}, errors.New("the PBKDF2 hash has its sum in hex, where this spelling has base64; " +
			"convert it, or set the password anew")
	}
	return hash{cost: cost{pbkdf2Digest: digest}, iterations: iterations, salt: salt, sum: sum}, nil
}

func parseBcrypt(text string) (hash, error) {
	const (
		alphabet  = "./ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"
		length    = 60
		saltStart = len("$2y$10$")
	)
	bcryptCost, err := bcrypt.Cost([]byte(text))
	if err != nil || len(text) != length || text[saltStart-1] != '$' || strings.Trim(text[saltStart:], alphabet) != "" {
		return hash{}, errors.New("the bcrypt hash is damaged; copy all its 60 characters again")
	}
	if bcryptCost > maxBcryptCost {
		return hash{}, fmt.Errorf("the bcrypt cost %d is above the limit of %d; set the password anew", bcryptCost, maxBcryptCost)
	}
	return hash{cost: cost{bcryptCost: bcryptCost}, sum: []byte(text)}, nil
}

// parseArgon2 reads what follows argon2Prefix.
func parseArgon2(text string) (hash, error) {
	memoryText, text, _ := strings.Cut(text, ",")
	passesText, text, _ := strings.Cut(text, ",")
	lanesText, text, _ := strings.Cut(text, "$")
	saltText, sumText, _ := strings.Cut(text, "$")

	memoryKiB := argon2Parameter(memoryText, "m=")
	passes := argon2Parameter(passesText, "t=")
	lanes := argon2Parameter(lanesText, "p=")
	salt, saltOK := argon2SaltSizes.decode(saltText)
	sum, sumOK := argon2SumSizes.decode(sumText)
	if memoryKiB == 0 || passes == 0 || lanes == 0 || !saltOK || !sumOK {
		return hash{}, errors.New("the argon2id hash is damaged, or has other parameters than m, t and p; " +
			"copy it again, with quotes around it because of its commas")
	}
	if memoryKiB > maxMemoryKiB || passes > maxPasses || lanes > maxLanes {
		return hash{}, fmt.Errorf("the argon2id cost is above the limits m=%d, t=%d, p=%d; set the password anew",
			maxMemoryKiB, maxPasses, maxLanes)
	}
	return hash{cost: cost{memoryKiB: memoryKiB, passes: passes, lanes: uint8(lanes)}, salt: salt, sum: sum}, nil
}

// argon2Parameter returns the number that follows label in text, or 0 if text is malformed.
func argon2Parameter(text, label string) uint32 {
	digits, labelled := strings.CutPrefix(text, label)
	n, err := strconv.ParseUint(digits, 10, 32)
	if !labelled || err != nil {
		return 0
	}
	return uint32(n)
}

// decode reads a salt or a sum, and reports whether it is well formed and of a size in the range.
func (r sizeRange) decode(text string) (decoded []byte, ok bool) {
	decoded, err := phcBase64.DecodeString(text)
	return decoded, err == nil && len(decoded) >= r.min && len(decoded) <= r.max
}
