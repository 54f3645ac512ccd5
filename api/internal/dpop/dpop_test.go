package dpop

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/lestrrat-go/jwx/v2/jwk"

	"github.com/tokenmint/tokenmint/api/internal/dpop/dpoptest"
	"github.com/tokenmint/tokenmint/issuer/token"
)

const target = "https://api.example/a~b/c"

var (
	now   = time.Unix(1_800_000_000, 0)
	p256  = value(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	edKey = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
)

type object = map[string]any

func value[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func request(proofs ...string) Request {
	return Request{Proofs: proofs, Method: "GET", URL: target, Token: "access", Now: now}
}

// sign makes a good proof, but for the members in changes.
func sign(alg string, key crypto.Signer, changes object) string {
	t := jwt.NewWithClaims(jwt.GetSigningMethod(strings.Replace(alg, "Ed25519", "EdDSA", 1)), nil)
	claims := jwt.MapClaims{"jti": "one", "htm": "GET", "htu": target, "iat": now.Unix(), "ath": hash([]byte("access"))}
	t.Claims, t.Header = claims, object{"typ": "dpop+jwt", "alg": alg, "jwk": value(jwk.FromRaw(key.Public()))}
	for name, v := range changes {
		if _, ok := claims[name]; ok {
			claims[name] = v
		} else {
			t.Header[name] = v
		}
	}
	return value(t.SignedString(key))
}

func TestEveryAlgorithmGivesTheKeysThumbprint(t *testing.T) {
	rsaKey := value(rsa.GenerateKey(rand.Reader, 2048))
	signers := map[string]crypto.Signer{"ES256": p256, "EdDSA": edKey, "Ed25519": edKey, "PS256": rsaKey, "RS256": rsaKey}
	for _, alg := range strings.Fields(Algorithms) {
		key := value(jwk.FromRaw(signers[alg].Public()))
		want := encoding.EncodeToString(value(key.Thumbprint(crypto.SHA256)))
		_ = key.Set("use", "sig")
		if p, err := new(Checker).Check(request(sign(alg, signers[alg], object{"jwk": key}))); err != nil || p.JKT != want {
			t.Errorf("%s: %+v, %v", alg, p, err)
		}
	}
}

func TestEveryCheck(t *testing.T) {
	var c Checker
	expect := func(cause string, proofs ...string) {
		t.Helper()
		if _, err := c.Check(request(proofs...)); (err == nil) != (cause == "") || !strings.Contains(fmt.Sprint(err), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
	other := value(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	for cause, all := range map[string][]object{
		"": {
			nil, {"typ": "application/DPoP+JWT"}, {"iat": now.Unix() - 60}, {"iat": float64(now.Unix()) + 60.5},
			{"htu": "HTTPS://API.example:443/a%7eb/c?x=1#y"},
		},
		"typ":         {{"typ": "JWT"}, {"typ": nil}},
		"alg must":    {{"alg": "none"}, {"alg": "HS256", "jwk": object{"kty": "oct", "k": "AA"}}},
		"not fit":     {{"alg": "RS256"}},
		"private":     {{"jwk": value(jwk.FromRaw(p256))}},
		"signature":   {{"jwk": value(jwk.FromRaw(other.Public()))}},
		"well-formed": {{"crit": []string{"x"}}, {"iat": "now"}, {"jwk": "key"}},
		"lacks":       {{"jti": ""}, {"htm": nil}, {"htu": nil}, {"iat": nil}},
		"htm":         {{"htm": "get"}, {"htm": "POST"}},
		"seconds":     {{"iat": now.Unix() - 61}, {"iat": now.Unix() + 61}, {"iat": 1e300}},
		"ath":         {{"ath": nil}, {"ath": hash([]byte("another"))}},
		"longer":      {{"jti": strings.Repeat("x", maxBytes)}},
		"htu": {
			{"htu": target + "/"}, {"htu": "http://api.example/a~b/c"}, {"htu": "https://api.example:80/a~b/c"},
			{"htu": "https://api.example/a~b%2Fc"}, {"htu": "https://u@api.example/a~b/c"}, {"htu": "/a~b/c"},
		},
		"sound": {
			{"jwk": nil},
			{"jwk": object{"kty": "EC", "crv": "P-256", "x": hash(nil), "y": hash(nil)}},
			{"alg": "EdDSA", "jwk": object{"kty": "OKP", "crv": "Ed25519", "x": "AQ" + strings.Repeat("A", 41)}},
			{"alg": "RS256", "jwk": value(jwk.FromRaw(value(rsa.GenerateKey(rand.Reader, 1024)).Public()))},
		},
	} {
		for _, changes := range all {
			expect(cause, sign("ES256", p256, changes))
		}
	}
	good := sign("ES256", p256, nil)
	expect("exactly one")
	expect("exactly one", good, good)
	expect("well-formed", good+","+good)
	expect("well-formed", good[:strings.LastIndex(good, ".")])
	expect("signature", good[:strings.LastIndex(good, ".")+1])
}

func TestSpendWithTokenNeedsTheTokensKeyAndWorksOnce(t *testing.T) {
	var c Checker
	key := dpoptest.NewKey()
	r := request(key.Proof(now, "GET", target, "access"))
	for _, jkt := range []string{"", dpoptest.NewKey().JKT} {
		if _, err := c.SpendWithToken(r, &token.Claims{Confirmation: token.Confirmation{JKT: jkt}}); !errors.Is(err, ErrBinding) {
			t.Errorf("bound to %q: %v", jkt, err)
		}
	}
	var accepted atomic.Int64
	var wg sync.WaitGroup
	for range 16 {
		wg.Go(func() {
			if _, err := c.SpendWithToken(r, &token.Claims{Confirmation: token.Confirmation{JKT: key.JKT}}); err == nil {
				accepted.Add(1)
			}
		})
	}
	if wg.Wait(); accepted.Load() != 1 {
		t.Errorf("accepted %d times", accepted.Load())
	}
}

func proof(id string, issued, checked int64) *Proof {
	return &Proof{JKT: "k", id: id, issued: now.Unix() + issued, checked: now.Unix() + checked}
}

func TestAProofIsRememberedForAsLongAsItIsGood(t *testing.T) {
	for issued := int64(-window); issued <= window; issued++ {
		var c Checker
		if err := c.Spend(proof("a", issued, 0), "app", "alice"); err != nil {
			t.Fatal(err)
		}
		last := issued + window
		for _, again := range []*Proof{proof("a", issued, last), proof("a", last, last)} {
			if err := c.Spend(again, "other", "bob"); !errors.Is(err, errReused) {
				t.Fatalf("%+v: %v", again, err)
			}
		}
		if err := c.Spend(proof("b", last+span, last+span), "app", "alice"); err != nil || len(c.memory.buckets) != 1 {
			t.Fatalf("%d buckets are left: %v", len(c.memory.buckets), err)
		}
		if c.Spend(proof("a", issued, 0), "app", "alice") == nil {
			t.Fatal("setting the clock back revived a proof")
		}
	}
}

func TestOnlyTheSpenderGetsARefund(t *testing.T) {
	var c Checker
	first, replay := proof("a", 0, 0), proof("a", 0, 0)
	_, _ = c.Spend(first, "app", "alice"), c.Spend(replay, "app", "alice")
	c.Refund(nil)
	if c.Refund(replay); c.Spend(replay, "app", "alice") == nil {
		t.Fatal("a refused replay freed the jti")
	}
	if c.Refund(first); len(c.memory.buckets[first.issued/span].shares) != 0 || c.Spend(replay, "app", "alice") != nil {
		t.Fatal("the refund left something behind")
	}
	if c.Refund(first); c.Spend(first, "app", "alice") == nil {
		t.Fatal("a second refund freed the jti again")
	}
}

func TestAFloodLeavesRoomForOthers(t *testing.T) {
	c, n := Checker{memory: memory{capacity: 3000}}, 0
	flood := func(app string, holder func() string) (spent int) {
		for ; ; spent++ {
			n++
			if err := c.Spend(proof(strconv.Itoa(n), 0, 0), app, holder()); errors.Is(err, ErrFull) {
				return spent
			}
		}
	}
	mallory, alice := flood("a", func() string { return "mallory" }), flood("a", func() string { return "alice" })
	crowd := flood("a", func() string { return strconv.Itoa(n) })
	other := flood("b", func() string { return "mallory" })
	if mallory != 1000 || alice < 300 || mallory+alice+crowd != 1500 || other != 500 {
		t.Errorf("shares: %d, %d, %d and %d", mallory, alice, crowd, other)
	}
	if err := c.Spend(proof("1", 0, 0), "c", ""); !errors.Is(err, errReused) {
		t.Errorf("the first proof was forgotten: %v", err)
	}
}

func TestOneHolderKeepsUpTenThousandASecond(t *testing.T) {
	const scale = 100
	c := Checker{memory: memory{capacity: capacity / scale}}
	for i := range int64(200 * 10_000 / scale) {
		second := i * scale / 10_000
		if err := c.Spend(proof(strconv.FormatInt(i, 10), second, second), "app", "app"); err != nil {
			t.Fatalf("after %d seconds: %v", second, err)
		}
	}
}

// FuzzCheck signs whatever the fuzzer writes, so that it gets past the signature.
func FuzzCheck(f *testing.F) {
	good := strings.Split(sign("EdDSA", edKey, nil), ".")
	f.Add(value(encoding.DecodeString(good[0])), value(encoding.DecodeString(good[1])))
	for _, key := range []string{`{"kty":"EC","crv":"P-256","x":"AA","y":"AA"}`, `{"kty":"RSA","n":"AQ","e":"AQAB"}`} {
		f.Add([]byte(`{"typ":"dpop+jwt","alg":"ES256","jwk":`+key+`}`), []byte(`{"htu":"https://[::1]:443/%"}`))
	}
	f.Fuzz(func(t *testing.T, head, body []byte) {
		var c Checker
		if _, err := c.Check(request(string(head))); err == nil {
			t.Fatalf("accepted %q", head)
		}
		signed := encoding.EncodeToString(head) + "." + encoding.EncodeToString(body)
		p, err := c.Check(request(signed + "." + encoding.EncodeToString(ed25519.Sign(edKey, []byte(signed)))))
		if err != nil {
			return
		}
		var said struct{ Htm, Ath string }
		if json.Unmarshal(body, &said) != nil || said.Htm != "GET" || said.Ath != hash([]byte("access")) ||
			c.Spend(p, "", "") != nil || c.Spend(p, "", "") == nil {
			t.Errorf("accepted %s %s", head, body)
		}
	})
}

func BenchmarkProof(b *testing.B) {
	raw := sign("ES256", p256, nil)
	b.Run("signature", func(b *testing.B) {
		dot := strings.LastIndex(raw, ".")
		signature := value(encoding.DecodeString(raw[dot+1:]))
		for b.Loop() {
			if err := jwt.SigningMethodES256.Verify(raw[:dot], signature, p256.Public()); err != nil {
				b.Fatal(err)
			}
		}
	})
	known := new(Checker)
	for name, checker := range map[string]func() *Checker{"known-key": func() *Checker { return known }, "new-key": func() *Checker { return new(Checker) }} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				c := checker()
				p := value(c.Check(request(raw)))
				if err := c.Spend(p, "app", "alice"); err != nil {
					b.Fatal(err)
				}
				c.Refund(p)
			}
		})
	}
}
