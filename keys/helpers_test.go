package keys

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

const day = 24 * time.Hour

var (
	t0 = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

	// fullRing has all three algorithms. RSA keys are slow to make, so it is shared.
	fullRing = sync.OnceValue(func() *Ring { return must(must(New(t0)).AddAlg(t0, EdDSA)) })
)

// fataler is what testing.T and rapid.T have in common.
type fataler interface {
	Helper()
	Fatalf(format string, args ...any)
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func must2[T, U any](v T, w U, err error) (T, U) { return must(v, err), w }

// activeKID returns the id of the key that signs with alg, or "".
func (r *Ring) activeKID(now time.Time, alg string) string {
	if k := r.active(now, alg); k != nil {
		return k.id
	}
	return ""
}

func smallRing() *Ring { return must(newRing(t0, ES256)) }

func reloaded(r *Ring) *Ring { return must(Parse(must(r.Marshal()), "")) }

func newECKey() *ecdsa.PrivateKey { return must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)) }

func foreign(kid string) Foreign {
	f := must(newForeign(newECKey()))
	f.ID = kid
	return f
}

func inState(r *Ring, now time.Time, state State) []Info {
	return slices.DeleteFunc(r.List(now), func(i Info) bool { return i.State != state })
}

func wantStates(t fataler, r *Ring, now time.Time, want ...State) {
	t.Helper()
	var got []State
	for _, info := range reloaded(r).List(now) {
		got = append(got, info.State)
	}
	if !slices.Equal(got, want) {
		t.Fatalf("at %s the keys are %v, want %v", now, got, want)
	}
}

func wantError(t fataler, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got error %v, want one with %q", err, text)
	}
}

func published(r *Ring, now time.Time) map[string]Public {
	body, _ := r.JWKS(now)
	return must(ParseJWKS(body))
}

// verify checks a token's signature with golang-jwt's own methods.
func verify(raw string, set map[string]Public) (*jwt.Token, error) {
	return jwt.Parse(raw, func(token *jwt.Token) (any, error) {
		kid, _ := token.Header["kid"].(string)
		if public, ok := set[kid]; ok && public.Alg == token.Method.Alg() {
			return public.Key, nil
		}
		return nil, errors.New("unknown key " + kid)
	})
}
