package keys

// This is the only file that uses jwx.

import (
	"cmp"
	"crypto"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/lestrrat-go/jwx/v2/jwk"
)

const (
	maxKIDBytes = 256
	etagBytes   = 16
)

var (
	b64 = base64.RawURLEncoding

	errNotForSigning = errors.New(`the key's "use" or "key_ops" says that it is not for signatures`)
)

// identity is a public key and its id, with their encodings, which are made only once.
type identity struct {
	Public
	id         string
	thumbprint string       // It follows RFC 7638.
	jwk        []byte       // This is the entry in the JWKS.
	headers    memo[string] // These are the encoded JWS headers, by typ.
}

// newIdentity checks a public key and gives it the id kid, or its thumbprint if kid is empty.
func newIdentity(kid string, public crypto.PublicKey) (*identity, error) {
	if len(kid) > maxKIDBytes || !isPrintable(kid) {
		return nil, fmt.Errorf("a key id must be printable text of at most %d bytes", maxKIDBytes)
	}
	alg, err := algorithmOf(public)
	if err != nil {
		return nil, err
	}
	k, err := jwk.FromRaw(public)
	if err != nil {
		return nil, err
	}
	sum, err := k.Thumbprint(crypto.SHA256)
	if err != nil {
		return nil, err
	}
	id := &identity{Public: Public{Alg: alg, Key: public}, thumbprint: b64.EncodeToString(sum)}
	id.id = cmp.Or(kid, id.thumbprint)
	if err := errors.Join(k.Set(jwk.KeyIDKey, id.id), k.Set(jwk.AlgorithmKey, alg), k.Set(jwk.KeyUsageKey, "sig")); err != nil {
		return nil, err
	}
	id.jwk, err = json.Marshal(k)
	return id, err
}

func isPrintable(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, func(c rune) bool { return !unicode.IsPrint(c) })
}

// jwks is the JWK Set of a ring at some time.
type jwks struct {
	expired int // Keys expire in a fixed order, so the number that have done so identifies the set.
	body    []byte
	etag    string
}

// JWKS returns the published keys as a JWK Set, which the caller must not
// modify, and a quoted ETag. Replicas with the same ring return the same bytes.
func (r *Ring) JWKS(now time.Time) (body []byte, etag string) {
	expired := 0
	for i := range r.keys {
		if r.keys[i].expired(now) {
			expired++
		}
	}
	if set := r.jwks.Load(); set != nil && set.expired == expired {
		return set.body, set.etag
	}
	body = []byte(`{"keys":[`)
	for _, k := range r.keys {
		if !k.expired(now) {
			body = append(body, k.jwk...)
			body = append(body, ',')
		}
	}
	body = append(body[:len(body)-1], "]}"...) // This replaces the last comma.
	body = slices.Clip(body)                   // A caller that appends must not write into the cache.
	sum := sha256.Sum256(body)
	etag = `"` + b64.EncodeToString(sum[:etagBytes]) + `"`
	r.jwks.Store(&jwks{expired: expired, body: body, etag: etag})
	return body, etag
}

// ParseJWKS returns the keys of a JWK Set by id. It skips those that are weak,
// of an unknown type, not for signatures, without an id or given away with
// their private half. If two have the same id, the first counts.
func ParseJWKS(data []byte) (map[string]Public, error) {
	var set struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if err := json.Unmarshal(data, &set); err != nil || set.Keys == nil {
		return nil, errors.New(`not a JWK Set: expected a JSON object with a "keys" array`)
	}
	found := make(map[string]Public)
	for _, raw := range set.Keys {
		k, err := parseJWK(raw)
		if err != nil || k.ID == "" || k.private != nil {
			continue
		}
		if _, taken := found[k.ID]; !taken {
			found[k.ID] = k.public
		}
	}
	return found, nil
}

// parseJWK reads one public or private JWK, and refuses a key that is weak or not for signatures.
func parseJWK(data []byte) (Foreign, error) {
	var head struct {
		Type string `json:"kty"`
	}
	if json.Unmarshal(data, &head) != nil || !slices.Contains([]string{"EC", "RSA", "OKP"}, head.Type) {
		return Foreign{}, fmt.Errorf(`a JWK whose "kty" is %.20q is not supported; it must be "EC", "RSA" or "OKP"`, head.Type)
	}
	parsed, err := jwk.ParseKey(data)
	if err != nil {
		return Foreign{}, fmt.Errorf("not a valid JWK: %q", err.Error())
	}
	if !isForSignatures(parsed) {
		return Foreign{}, errNotForSigning
	}
	var raw any
	if err := parsed.Raw(&raw); err != nil {
		return Foreign{}, fmt.Errorf("not a usable JWK: %q", err.Error())
	}
	k, err := newForeign(raw)
	if err != nil {
		return Foreign{}, err
	}
	if alg := parsed.Algorithm().String(); alg != "" && alg != k.public.Alg {
		return Foreign{}, fmt.Errorf("the key is marked for %q, and only %s is supported for its type", alg, k.public.Alg)
	}
	k.ID = parsed.KeyID()
	return k, nil
}

// isForSignatures reports whether use and key_ops, where a key has them, allow
// signatures (RFC 7517 §4.2 and §4.3).
func isForSignatures(k jwk.Key) bool {
	if use := k.KeyUsage(); use != "" && use != "sig" {
		return false
	}
	ops := k.KeyOps()
	return len(ops) == 0 || slices.Contains(ops, jwk.KeyOpSign) || slices.Contains(ops, jwk.KeyOpVerify)
}
