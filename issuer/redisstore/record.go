package redisstore

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"strings"

	"github.com/tokenmint/tokenmint/issuer"
)

// recordVersion is the first byte of every grant, single-use value, log entry and journal entry.
const recordVersion = 1

// These are the offsets of the fields in a grant's record, which lua/record.lua reads too. Numbers are
// big-endian. Five zero-terminated strings end the record: app, scope, resources, subject and profile.
const (
	endedAt         = 1
	generationAt    = endedAt + 1
	attemptAt       = generationAt + 4
	createdAt       = attemptAt + 8
	spentAt         = createdAt + 8
	expiresAt       = spentAt + 8
	accessExpiresAt = expiresAt + 8
	userAt          = accessExpiresAt + 8
	stampAt         = userAt + userKeySize + appHashSize + consentHashSize // The two hashes are for the index.
	authTimeAt      = stampAt + len(issuer.Stamp{})
	stringsAt       = authTimeAt + 8

	userKeySize     = len(issuer.GrantRef{}.User)
	appHashSize     = 4
	consentHashSize = 8
)

// appHash returns what stands for an app in the index.
func appHash(app string) string {
	sum := sha256.Sum256([]byte(app))
	return string(sum[:appHashSize])
}

// encodeGrant returns a grant's record. The id is not in it, since it is in the key.
func encodeGrant(g *issuer.Grant) ([]byte, error) {
	consentHash := sha256.Sum256([]byte(string(g.Stamp[:]) + g.App + "\x00" + g.Scope))

	b := make([]byte, 0, 256)
	b = append(b, recordVersion, boolByte(g.Ended))
	b = bigEndian.AppendUint32(b, g.Generation)
	b = appendInts(b, int64(g.Attempt), g.Created, g.Spent, g.Expires, g.AccessExpires)
	b = append(b, g.User[:]...)
	b = append(b, appHash(g.App)...)
	b = append(b, consentHash[:consentHashSize]...)
	b = append(b, g.Stamp[:]...)
	b = appendInts(b, g.AuthTime)
	for _, s := range []string{g.App, g.Scope, g.Resources, g.Subject, g.Profile} {
		if strings.Contains(s, "\x00") {
			return nil, errors.New("a grant cannot hold a zero byte")
		}
		b = append(b, s...)
		b = append(b, 0)
	}
	return b, nil
}

// decodeGrant reverses encodeGrant.
func decodeGrant(id issuer.GrantID, record string) (issuer.Grant, error) {
	if len(record) < stringsAt || record[0] != recordVersion || record[endedAt] > 1 {
		return issuer.Grant{}, errUnreadable
	}
	g := issuer.Grant{
		GrantRef:      issuer.GrantRef{ID: id},
		Ended:         record[endedAt] == 1,
		Generation:    bigEndian.Uint32([]byte(record[generationAt:attemptAt])),
		Attempt:       uint64(readInt64(record, attemptAt)),
		Created:       readInt64(record, createdAt),
		Spent:         readInt64(record, spentAt),
		Expires:       readInt64(record, expiresAt),
		AccessExpires: readInt64(record, accessExpiresAt),
		AuthTime:      readInt64(record, authTimeAt),
	}
	copy(g.User[:], record[userAt:])
	copy(g.Stamp[:], record[stampAt:])

	rest := record[stringsAt:]
	var terminated bool
	for _, field := range []*string{&g.App, &g.Scope, &g.Resources, &g.Subject, &g.Profile} {
		*field, rest, terminated = strings.Cut(rest, "\x00")
	}
	if !terminated || rest != "" {
		return issuer.Grant{}, errUnreadable
	}
	return g, nil
}

var bigEndian = binary.BigEndian

// appendInts appends each number in 8 bytes.
func appendInts(b []byte, numbers ...int64) []byte {
	for _, n := range numbers {
		b = bigEndian.AppendUint64(b, uint64(n))
	}
	return b
}

// readInt64 returns the number that appendInts put at an offset.
func readInt64(record string, offset int) int64 {
	return int64(bigEndian.Uint64([]byte(record[offset : offset+8])))
}

// appendWithLength appends the length of s in 4 bytes, and then s.
func appendWithLength(b []byte, s string) []byte {
	b = bigEndian.AppendUint32(b, uint32(len(s)))
	return append(b, s...)
}

func boolByte(set bool) byte {
	if set {
		return 1
	}
	return 0
}
