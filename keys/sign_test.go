package keys

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math/big"
	"strings"
	"sync"
	"testing"

	"github.com/golang-jwt/jwt/v5"
)

func TestSign(t *testing.T) {
	r := reloaded(fullRing())
	set := published(r, t0)
	var wg sync.WaitGroup
	for _, alg := range ringAlgorithms {
		for _, typ := range []string{"at+jwt", "JWT", "at+jwt"} {
			wg.Go(func() {
				token, err := verify(must(r.Sign(t0, alg, typ, jwt.MapClaims{"sub": alg + typ})), set)
				if err != nil || token.Header["typ"] != typ || token.Header["kid"] != r.activeKID(t0, alg) || must(token.Claims.GetSubject()) != alg+typ {
					t.Errorf("%s %s: %+v, %v", alg, typ, token, err)
				}
			})
		}
	}
	wg.Wait()
	_, err := smallRing().Sign(t0, EdDSA, "JWT", jwt.MapClaims{})
	wantError(t, err, "keys add EdDSA")
}

func scalarKey(d *big.Int) *ecdsa.PrivateKey {
	return must(ecdsa.ParseRawPrivateKey(elliptic.P256(), d.FillBytes(make([]byte, 32))))
}

// The vector is that of RFC 6979 §A.2.5 for SHA-256 and "sample".
func TestES256IsRFC6979(t *testing.T) {
	d, _ := new(big.Int).SetString("C9AFA9D845BA75166B5C215767B1D6934E50C3DB36E89B127B8A622B120F6721", 16)
	const want = "EFD48B2AACB6A8FD1140DD9CD45E81D69D2C877B56AAF991C34D0EA84EAF3716F7CB1C942D657C41D436C7A1B6E29F65F3E900DBB9AFF4064DC4AB2F843ACDA8"
	if got := hex.EncodeToString(must(algorithms[ES256].method.Sign("sample", scalarKey(d)))); !strings.EqualFold(got, want) {
		t.Fatalf("got %s", got)
	}
}

func TestES256PadsShortNumbers(t *testing.T) {
	private := scalarKey(big.NewInt(379))
	for i, shortR, shortS := 0, false, false; !shortR || !shortS; i++ {
		input := fmt.Sprint(i)
		signature := must(algorithms[ES256].method.Sign(input, private))
		if err := jwt.SigningMethodES256.Verify(input, signature, &private.PublicKey); err != nil {
			t.Fatalf("input %d: %v", i, err)
		}
		shortR, shortS = shortR || signature[0] == 0, shortS || signature[32] == 0
	}
}

func members(body []byte) []map[string]string {
	var set struct{ Keys []map[string]string }
	return must(&set, json.Unmarshal(body, &set)).Keys
}

func TestJWKS(t *testing.T) {
	body, etag := fullRing().JWKS(t0)
	if again, tag := reloaded(fullRing()).JWKS(t0); !bytes.Equal(again, body) || tag != etag || etag[0] != '"' {
		t.Errorf("replicas disagree: %s, %s", etag, tag)
	}
	if len(members(body)) != 6 {
		t.Errorf("want two keys for each algorithm: %s", body)
	}
	for _, k := range members(body) {
		required := map[string]string{}
		for name, value := range k {
			switch name {
			case "kty", "crv", "x", "y", "n", "e":
				required[name] = value
			case "kid", "alg", "use":
			default:
				t.Errorf("the JWKS has the member %q", name)
			}
		}
		thumbprint := sha256.Sum256(must(json.Marshal(required))) // RFC 7638 §3
		if k["kid"] != b64.EncodeToString(thumbprint[:]) || k["use"] != "sig" || k["alg"] == "" {
			t.Errorf("bad key %v", k)
		}
	}
	r, s := rotated(smallRing(), t0, Rotation{})
	_, before := r.JWKS(t0)
	_, switched := r.JWKS(s.At)
	_, gone := r.JWKS(s.At.Add(Retention))
	_, back := r.JWKS(t0)
	if before != switched || before == gone || before != back {
		t.Errorf("the ETag must change just when the set does: %s %s %s %s", before, switched, gone, back)
	}
}

func TestCoordinatesKeepLeadingZeros(t *testing.T) {
	for _, d := range []int64{379, 43} {
		r, info := must2(smallRing().ImportNext(t0, must(newForeign(scalarKey(big.NewInt(d)))), false))
		body, _ := reloaded(r).JWKS(t0)
		if k := members(body)[1]; k["kid"] != info.ID || len(k["x"]) != 43 || len(k["y"]) != 43 {
			t.Errorf("scalar %d: %v", d, k)
		}
	}
}

func TestGeneratedIDsAreNoFlags(t *testing.T) {
	for range 500 { // one thumbprint in 64 starts with a dash
		if id := must(generate(t0, ES256)).id; id[0] == '-' {
			t.Fatal(id)
		}
	}
}

func TestSecret(t *testing.T) {
	r, other, message := smallRing(), smallRing(), []byte("message")
	later, _ := rotated(r, t0, Rotation{Now: true})
	later = reloaded(later)
	mac := r.MAC("a", message)
	if mac != r.MAC("a", message) || mac != later.MAC("a", message) || mac == r.MAC("b", message) || mac == r.MAC("a", nil) || mac == other.MAC("a", message) {
		t.Error("a MAC must depend on secret, purpose and message, and on nothing else")
	}
	sealed := r.Seal("a", message)
	if plain, ok := later.Open("a", sealed); !ok || !bytes.Equal(plain, message) || bytes.Contains(sealed, message) || bytes.Equal(sealed, r.Seal("a", message)) {
		t.Errorf("got %q, %v", plain, ok)
	}
	_, otherPurpose := r.Open("b", sealed)
	_, otherRing := other.Open("a", sealed)
	if otherPurpose || otherRing {
		t.Error("opened with the wrong key")
	}
	for i := range sealed {
		changed := bytes.Clone(sealed)
		changed[i] ^= 1
		_, flipped := r.Open("a", changed)
		if _, cut := r.Open("a", sealed[:i]); cut || flipped {
			t.Fatalf("damage at byte %d went unnoticed", i)
		}
	}
}

type encodedClaims struct {
	jwt.RegisteredClaims
	json.RawMessage
}

func BenchmarkSign(b *testing.B) {
	claims := &encodedClaims{RawMessage: []byte(`{"sub":"` + strings.Repeat("x", 300) + `"}`)}
	r := fullRing()
	for _, alg := range ringAlgorithms {
		b.Run(alg, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				must(r.Sign(t0, alg, "at+jwt", claims))
			}
		})
	}
}

func BenchmarkMAC(b *testing.B) {
	r := smallRing()
	b.ReportAllocs()
	for b.Loop() {
		r.MAC("refresh", make([]byte, 48))
	}
}
