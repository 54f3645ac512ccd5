package redisstore

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/transfer"
)

// buckets is how many groups the users are divided into. A user's grants, their index, the ended
// sign-ins and the declined scopes all lie in the user's bucket. A bucket is a Cluster hash tag,
// so one script can change all of them. The number is part of the format.
const buckets = transfer.Buckets

// bucketOf returns a user's bucket as an index.
func bucketOf(user registry.UserKey) int { return int(transfer.BucketOf(user)) }

// nameBuckets builds each bucket's names once, so that no request has to.
func (s *Store) nameBuckets() {
	for bucket := range buckets {
		s.bucketPrefixes[bucket] = fmt.Sprintf("%s{%03x}", s.prefix, bucket)
		s.indexes[bucket] = s.bucketPrefixes[bucket] + ":index"
	}
}

// grantKey names a grant's record. With the default prefix it has 30 bytes, which Redis keeps in 32.
func (s *Store) grantKey(bucket int, id issuer.GrantID) string {
	var text [22]byte
	base64.RawURLEncoding.Encode(text[:], id[:])
	return s.bucketPrefixes[bucket] + string(text[:])
}

// signInsKey names the set of a user's ended sign-ins.
func (s *Store) signInsKey(user registry.UserKey) string {
	return s.bucketPrefixes[bucketOf(user)] + ":ended:" + base64.RawURLEncoding.EncodeToString(user[:])
}

// declinedKey names the set of scopes that a user has declined for an app.
func (s *Store) declinedKey(user registry.UserKey, app string) string {
	return s.declinedKeyByHash(transfer.DeclinedKeyOf(user, app))
}

// declinedKeyByHash is declinedKey for a user and an app that are known only by their hash.
func (s *Store) declinedKeyByHash(key transfer.DeclinedKey) string {
	return s.bucketPrefixes[key.Bucket] + ":declined:" + base64.RawURLEncoding.EncodeToString(key.Hash[:])
}

// valueKey names a single-use value.
func (s *Store) valueKey(key issuer.ValueKey) string {
	return s.prefix + "value:" + base64.RawURLEncoding.EncodeToString(key[:])
}

// groupKey names the set that counts a group's unused values.
func (s *Store) groupKey(group string) string {
	return s.prefix + "pending:" + shortHash([]byte(group))
}

func (s *Store) logKey() string     { return s.prefix + "revocations" }
func (s *Store) journalKey() string { return s.prefix + "journal" }
func (s *Store) markerKey() string  { return s.prefix + "marker" }

func shortHash(b []byte) string {
	sum := sha256.Sum256(b)
	return base64.RawURLEncoding.EncodeToString(sum[:15])
}
