package dpop

import (
	"crypto/rand"
	"crypto/rsa"
	"testing"

	"github.com/lestrrat-go/jwx/v2/jwk"
)

func TestAKeyIsGoodOnlyForWhatItSays(t *testing.T) {
	private := value(rsa.GenerateKey(rand.Reader, 2048))
	plain := value(new(Checker).Check(request(sign("RS256", private, nil))))
	for _, c := range []struct {
		alg, member string
		value       any
		good        bool
	}{
		{"PS256", "alg", "PS256", true},
		{"RS256", "alg", "RS256", true},
		{"RS256", "alg", "PS256", false},
		{"PS256", "alg", "RS256", false},
		{"RS256", "alg", "RSA-OAEP", false},
		{"RS256", "use", "enc", false},
		{"RS256", "key_ops", []string{"verify"}, true},
		{"RS256", "key_ops", []string{"encrypt"}, false},
	} {
		key := value(jwk.FromRaw(private.Public()))
		if err := key.Set(c.member, c.value); err != nil {
			t.Fatal(err)
		}
		p, err := new(Checker).Check(request(sign(c.alg, private, object{"jwk": key})))
		if (err == nil) != c.good || c.good && p.JKT != plain.JKT {
			t.Errorf("%+v: %+v, %v", c, p, err)
		}
	}
}
