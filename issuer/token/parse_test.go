package token_test

import (
	"crypto"
	"crypto/ed25519"
	"encoding/base64"
	"encoding/json"
	"strings"
	"testing"

	"github.com/tokenmint/tokenmint/issuer/token"
)

func TestASignatureAloneMakesNoAccessToken(t *testing.T) {
	private, encode := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), base64.RawURLEncoding.EncodeToString
	sign := func(header, body string) string {
		signed := encode([]byte(header)) + "." + body
		return signed + "." + encode(ed25519.Sign(private, []byte(signed)))
	}
	claims := func(name string, value any) string {
		members := map[string]any{"client_id": "c", "app_id": "c", "jti": "j", "exp": 2, "iat": 1}
		members[name] = value
		text, _ := json.Marshal(members)
		return encode(text)
	}
	const header = `{"alg":"EdDSA","typ":"at+jwt"}`
	good := claims("sub", "s")
	for i, c := range []struct{ raw, keyAlg, want string }{
		{sign(header, good), "EdDSA", ""},
		{sign(header, claims("client_id", nil)), "EdDSA", "lacks"},
		{sign(header, claims("app_id", nil)), "EdDSA", "lacks"},
		{sign(header, claims("jti", nil)), "EdDSA", "lacks"},
		{sign(header, claims("exp", nil)), "EdDSA", "lacks"},
		{sign(header, claims("iat", nil)), "EdDSA", "lacks"},
		{sign(header, claims("cnf", "a key")), "EdDSA", "well-formed"},
		{sign(header, claims("sub", "abc")+"!"), "EdDSA", "well-formed"},
		{sign(header, claims("sub", "ab")+"!"), "EdDSA", "well-formed"},
		{sign(header, good+"!"), "EdDSA", "well-formed"},
		{sign(`{"alg":"EdDSA","typ":"at+jwt","crit":"x"}`, good), "EdDSA", "well-formed"},
		{sign(`{"alg":"XS256","typ":"at+jwt"}`, good), "XS256", "algorithm"},
	} {
		_, err := token.Parse(c.raw, func(string) (crypto.PublicKey, string, bool) { return private.Public(), c.keyAlg, true })
		if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("case %d: got %v, want %q", i, err, c.want)
		}
	}
}

func TestNoTokenHasTheEmptyScope(t *testing.T) {
	if new(token.Claims).HasScope("") {
		t.Error("a token without scopes has the empty one")
	}
}
