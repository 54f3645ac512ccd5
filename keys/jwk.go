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

const maxKIDBytes = 256

var (
	b64 = base64.RawURLEncoding

	errNotForSigning = errors.New(`the key's "use" or "key_ops" says that it is not for signatures`)
)

// identity is a public key under its id, with the encodings that never change.
type identity struct {
	Public
	id, thumbprint string
	jwk            []byte
	headers        memo[string] // encoded JWS headers by typ
}

// newIdentity names a key kid or, if that is "", by its RFC 7638 thumbprint.
func newIdentity(kid string, public crypto.PublicKey) (*identity, error) {
	if len(kid) > maxKIDBytes || !utf8.ValidString(kid) || strings.ContainsFunc(kid, func(c rune) bool { return !unicode.IsPrint(c) }) {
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

type jwks struct {
	gone int // keys leave in a fixed order, so their number identifies the set
	body []byte
	etag string
}

// JWKS returns the published keys as a JWK Set, which the caller must not
// modify, and a quoted ETag. Replicas with the same ring return the same bytes.
func (r *Ring) JWKS(now time.Time) (body []byte, etag string) {
	gone := 0
	for i := range r.keys {
		if r.keys[i].gone(now) {
			gone++
		}
	}
	if set := r.jwks.Load(); set != nil && set.gone == gone {
		return set.body, set.etag
	}
	body = []byte(`{"keys":[`)
	for _, k := range r.keys {
		if !k.gone(now) {
			body = append(append(body, k.jwk...), ',')
		}
	}
	body = slices.Clip(append(body[:len(body)-1], "]}"...))
	sum := sha256.Sum256(body)
	etag = `"` + b64.EncodeToString(sum[:16]) + `"`
	r.jwks.Store(&jwks{gone: gone, body: body, etag: etag})
	return body, etag
}

// ParseJWKS returns the keys of a JWK Set by id. It skips those that are weak,
// of an unknown type, not for signatures, without an id or given away with
// their private half. Of two with one id, the first counts.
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
		if _, taken := found[k.ID]; err == nil && !taken && k.ID != "" && k.private == nil {
			found[k.ID] = k.public
		}
	}
	return found, nil
}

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
	use, ops := parsed.KeyUsage(), parsed.KeyOps()
	if use != "" && use != "sig" || len(ops) > 0 && !slices.Contains(ops, jwk.KeyOpSign) && !slices.Contains(ops, jwk.KeyOpVerify) {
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
