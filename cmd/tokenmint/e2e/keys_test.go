package e2e

import (
	"crypto"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
	"github.com/tokenmint/tokenmint/issuer/redisstore/redistest"
	"github.com/tokenmint/tokenmint/issuer/token"
	"github.com/tokenmint/tokenmint/keys"
)

// lazyVerifier behaves like Envoy: it keeps the JWKS for a fixed time, whatever it meets.
type lazyVerifier struct {
	url  string
	keep time.Duration

	mu       sync.Mutex
	fetched  time.Time
	keys     map[string]keys.Public
	accepted map[string]int // by kid
	refused  int
}

func (v *lazyVerifier) check(tokens apitest.Tokens) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if now := time.Now(); now.Sub(v.fetched) >= v.keep {
		v.fetched = now
		v.keys, _ = keys.ParseJWKS([]byte(apitest.Do("GET", v.url+"/.well-known/jwks.json", "").Body))
	}
	if _, err := token.Parse(tokens.Access, func(kid string) (crypto.PublicKey, string, bool) {
		key, ok := v.keys[kid]
		return key.Key, key.Alg, ok
	}); err != nil {
		v.refused++
	} else {
		v.accepted[apitest.Header(tokens.Access, "kid")]++
	}
}

func (v *lazyVerifier) counts() (kids, refused int) {
	v.mu.Lock()
	defer v.mu.Unlock()
	return len(v.accepted), v.refused
}

func TestNoVerifierNoticesRotation(t *testing.T) {
	t.Parallel()
	f := newFleet(t, redistest.Standalone(t).URL(), "TOKENMINT_KEY_LEAD=3s")
	v := &lazyVerifier{url: f.b.Server, keep: 3 * time.Second, accepted: map[string]int{}}
	first := f.a.Grant(t, f.alice)
	l := f.load(v.check)
	for rotation := range 3 {
		f.Run("keys", "rotate")
		testbed.Eventually(t, "the next key signs", func() bool { kids, _ := v.counts(); return kids == rotation+2 })
		l.advance()
	}
	v.check(first)
	_, refused := v.counts()
	equal(t, refused, 0)
	testbed.Eventually(t, "retired keys lose their private halves", func() bool { return !strings.Contains(f.Run("doctor"), "retired private key") })

	// The same verifier does notice a key that signs before its time.
	v.mu.Lock()
	v.keep = time.Hour
	v.mu.Unlock()
	testbed.Eventually(t, "--now is noticed", func() bool {
		f.Run("keys", "rotate", "--now")
		_, refused := v.counts()
		return refused > 0
	})
}

func TestRevokingKeys(t *testing.T) {
	t.Parallel()
	f := newFleet(t, "", "TOKENMINT_KEY_PASSPHRASE=a passphrase for the test")
	tokens := f.a.Grant(t, f.alice)
	leaked := apitest.Header(tokens.Access, "kid")
	path := filepath.Join(f.Dir, "keys.json")
	stale, err := os.ReadFile(path)
	must(t, err)
	f.Run("keys", "revoke", leaked)
	f.awaitReload("keys.json")
	equal(t, strings.Contains(apitest.Do("GET", f.b.Server+"/.well-known/jwks.json", "").Body, leaked), false)
	equal(t, f.b.Active(tokens.Access), "false")
	tokens = f.b.Refresh(tokens.Refresh).Tokens(t)
	equal(t, f.a.Active(tokens.Access), "true")
	equal(t, f.alice.Get(f.a.AuthorizeURL()).AsksPassword(), false)

	// A copy that arrives late does not bring the key back.
	current, err := os.ReadFile(path)
	must(t, err)
	must(t, os.WriteFile(path, stale, 0o600))
	testbed.Eventually(t, "the old copy is refused", func() bool { return strings.Contains(f.servers[1].Log(), "is an old copy") })
	equal(t, strings.Contains(apitest.Do("GET", f.b.Server+"/.well-known/jwks.json", "").Body, leaked), false)
	must(t, os.WriteFile(path, current, 0o600))

	f.Run("keys", "revoke", "--all", "--yes")
	testbed.Eventually(t, "the secret is replaced", func() bool { return f.a.Active(tokens.Refresh) == "false" })
	dead(t, f.a.Refresh(tokens.Refresh))
	page := f.alice.Get(f.a.AuthorizeURL())
	equal(t, page.AsksPassword(), true)
	equal(t, len(f.alice.SignIn(page).Scopes()), 2) // and consent is not remembered

	before, err := os.ReadFile(path)
	must(t, err)
	f.Env = append(f.Env, "TOKENMINT_KEY_PASSPHRASE=not the passphrase")
	contains(t, fails(t, f.Site, "serve", "--listen", "127.0.0.1:0"), "wrong passphrase")
	after, err := os.ReadFile(path)
	must(t, err)
	equal(t, string(after), string(before))
}
