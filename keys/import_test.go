package keys

import (
	"bytes"
	"crypto"
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/lestrrat-go/jwx/v2/jwk"
)

func asPEM(kind string, der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})
}

func asPKCS8(private any) []byte {
	return asPEM("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(private)))
}

func asPKIX(public any) []byte { return asPEM("PUBLIC KEY", must(x509.MarshalPKIXPublicKey(public))) }

func asCertificate(k crypto.Signer) []byte {
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	return asPEM("CERTIFICATE", must(x509.CreateCertificate(rand.Reader, template, template, k.Public(), k)))
}

// asJWK sets the members given as names and values.
func asJWK(raw any, extra ...string) []byte {
	var m map[string]string
	must(0, json.Unmarshal(must(json.Marshal(must(jwk.FromRaw(raw)))), &m))
	for pair := range slices.Chunk(extra, 2) {
		m[pair[0]] = pair[1]
	}
	return must(json.MarshalIndent(m, "", " "))
}

func asSet(members ...[]byte) []byte {
	return fmt.Appendf(nil, `{"keys":[%s]}`, bytes.Join(members, []byte(",")))
}

type sample struct {
	data    []byte
	key     crypto.Signer
	private bool
}

func samples() map[string]sample {
	r := fullRing()
	ec, rs, ed := r.active(t0, ES256).private.(*ecdsa.PrivateKey), r.active(t0, RS256).private.(*rsa.PrivateKey), r.active(t0, EdDSA).private
	sec1 := asPEM("EC PRIVATE KEY", must(x509.MarshalECPrivateKey(ec)))
	all := map[string]sample{
		"PKCS#1":           {asPEM("RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(rs)), rs, true},
		"PKCS#1 public":    {asPEM("RSA PUBLIC KEY", x509.MarshalPKCS1PublicKey(&rs.PublicKey)), rs, false},
		"SEC1":             {sec1, ec, true},
		"openssl ecparam":  {slices.Concat(asPEM("EC PARAMETERS", []byte("\x06\x08\x2a\x86\x48\xce\x3d\x03\x01\x07")), sec1), ec, true},
		"openssl pkcs12":   {slices.Concat([]byte("Bag Attributes\n    friendlyName: x\n"), asCertificate(ec), sec1), ec, true},
		"chain":            {slices.Concat(asCertificate(ec), asCertificate(ed)), ec, false},
		"escaped newlines": {fmt.Appendf(nil, "KEY=%q", sec1), ec, true},
		"set":              {asSet(asJWK(rs, "use", "enc", "alg", "RSA-OAEP"), asJWK(ec)), ec, true},
	}
	for alg, k := range map[string]crypto.Signer{ES256: ec, RS256: rs, EdDSA: ed} {
		all["PKCS#8 "+alg] = sample{asPKCS8(k), k, true}
		all["PKIX "+alg] = sample{asPKIX(k.Public()), k, false}
		all["JWK "+alg] = sample{asJWK(k, "alg", alg), k, true}
		all["public JWK "+alg] = sample{asJWK(k.Public()), k, false}
	}
	return all
}

func TestParseForeign(t *testing.T) {
	for name, s := range samples() {
		want := must(newIdentity("", s.key.Public())).id
		for form, data := range resaved(s.data) {
			found, err := ParseForeign(data)
			if err != nil || len(found) != 1 || must(newIdentity(found[0].ID, found[0].public.Key)).id != want || (found[0].private != nil) != s.private {
				t.Errorf("%s, %s: %d keys, %v", name, form, len(found), err)
			}
		}
	}
}

func TestParseForeignRefuses(t *testing.T) {
	ec, rs := newECKey(), fullRing().active(t0, RS256).private.(*rsa.PrivateKey)
	good, other := asPKCS8(ec), b64.EncodeToString(must(newECKey().Bytes()))
	weak := must(rsa.GenerateKey(rand.Reader, 1024))
	for _, c := range []struct {
		data []byte
		want string
	}{
		{[]byte(" \n"), "empty"},
		{must(x509.MarshalPKCS8PrivateKey(ec)), "convert DER"},
		{good[:len(good)/2], "cut short"},
		{slices.Concat(good[:len(good)/2], []byte("\n"), good), "cut short"},
		{asPEM("PRIVATE KEY", []byte("x")), "damaged"},
		{asPEM("ENCRYPTED PRIVATE KEY", []byte("x")), "encrypted"},
		{pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Headers: map[string]string{"Proc-Type": "4,ENCRYPTED"}}), "encrypted"},
		{asPEM("OPENSSH PRIVATE KEY", []byte("x")), "convert it to PKCS#8"},
		{asPEM("EC PARAMETERS", []byte("x")), "no key"},
		{asPKCS8(weak), "weak: it has 1024 bits"},
		{asJWK(weak), "1024"},
		{asPKIX(&rsa.PublicKey{N: rs.N, E: 3}), "exponent is 3"},
		{asPKIX(&rsa.PublicKey{N: new(big.Int).Lsh(rs.N, 1), E: 65537}), "even"},
		{asPKCS8(must(ecdsa.GenerateKey(elliptic.P384(), rand.Reader))), "needs P-256"},
		{asPKCS8(must(ecdh.X25519().GenerateKey(rand.Reader))), "not supported"},
		{asPKIX(ed25519.PublicKey(append([]byte{1}, make([]byte, 31)...))), "weak"}, // of order 1
		{asPKIX(ed25519.PublicKey(make([]byte, 32))), "weak"},                       // of order 4
		{asJWK([]byte("a shared secret")), "not supported"},
		{asJWK(ec, "d", other), "belong"},
		{asJWK(rs, "d", other), "invalid"},
		{asJWK(ec.Public(), "x", other), "not a point"},
		{asJWK(rs, "alg", "PS256"), `marked for "PS256"`},
		{asJWK(ec, "use", "enc"), "not for signatures"},
		{asJWK(ec)[:80], "line 4"},
		{asJWK(ec, "kty", "ec"), `it must be "EC"`},
		{append([]byte("// old key\n"), asJWK(ec)...), "before the JWK"},
		{[]byte(`{"keys": 1}`), `"keys" has the wrong type`},
		{asSet(), "no key"},
		{asSet(asJWK(ec), asJWK(weak)), "key 2 of the set"},
	} {
		if _, err := ParseForeign(c.data); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q, for\n%s", err, c.want, c.data)
		}
	}
}

func TestImportNext(t *testing.T) {
	f := must(ParseForeign(asJWK(newECKey(), "kid", `2029 "main"`)))[0]
	r, info := must2(smallRing().ImportNext(t0, f, false))
	wantStates(t, r, t0, Active, Next)
	if again, _ := must2(r.ImportNext(t0.Add(time.Hour), f, false)); again != r {
		t.Error("importing twice changed the ring")
	}
	displaced, _ := must2(r.ImportNext(t0, foreign("second"), false))
	wantStates(t, displaced, t0, Active, VerifyOnly, Next)

	r, s := rotated(r, t0, Rotation{Lead: day})
	token, err := verify(must(reloaded(r).Sign(s.At, ES256, "JWT", jwt.MapClaims{})), map[string]Public{`2029 "main"`: f.public})
	if err != nil || token.Header["kid"] != info.ID || s.At.Before(t0.Add(day)) {
		t.Errorf("%+v: %v", s, err)
	}
	r, _ = must2(smallRing().ImportNext(t0, f, true))
	if _, s := rotated(r, t0, Rotation{Lead: day}); s.At != t0.Add(switchNotice) {
		t.Errorf("a key in the first JWKS waits: %+v", s)
	}
	r, _ = must2(r.ImportNext(t0, must(newForeign(must(generatePrivate(EdDSA)))), false))
	wantStates(t, r, t0, Active, Next, Active, Next)
}

func TestVerifyOnly(t *testing.T) {
	f := foreign("old")
	r, _ := must2(smallRing().ImportVerifyOnly(t0, f, time.Hour))
	if r.keys[2].private != nil || published(r, t0)["old"].Alg != ES256 {
		t.Error("want just the public half, published")
	}
	wantStates(t, r, t0.Add(time.Hour-1), Active, Next, VerifyOnly)
	wantStates(t, r, t0.Add(time.Hour), Active, Next)
	r, _ = must2(r.ImportVerifyOnly(t0, f, 3*day))
	wantStates(t, r, t0.Add(2*day), Active, Next, VerifyOnly)
	r, info := must2(r.ImportNext(t0.Add(2*day), f, false))
	if wantStates(t, r, t0.Add(9*day), Active, Next); info.Published != t0 {
		t.Errorf("its time in the JWKS no longer counts: %+v", info)
	}
}

func TestImportCollisions(t *testing.T) {
	f, retired, leaked := foreign("taken"), foreign("retired"), foreign("leaked")
	r, _ := must2(smallRing().ImportNext(t0, retired, false))
	for range 2 {
		r, _ = rotated(r, t0, Rotation{Now: true})
	}
	r, _ = must2(r.ImportVerifyOnly(t0, leaked, day))
	r, _ = must2(r.Revoke(t0, "leaked", day))
	r, _ = must2(r.ImportNext(t0, f, false))
	r = reloaded(r)
	renamed := func(f Foreign) Foreign { f.ID = "new name"; return f }
	for want, f := range map[string]Foreign{
		"belongs to a different key": foreign("taken"),
		"belongs to a revoked key":   foreign("leaked"),
		`already, as "taken"`:        renamed(f),
		`was revoked as "leaked"`:    renamed(leaked),
		"cannot be used again":       leaked,
		"is retired":                 retired,
		"printable text":             foreign("a\x1b[2J"),
	} {
		_, _, err := r.ImportNext(t0, f, false)
		wantError(t, err, want)
		_, _, err = r.ImportVerifyOnly(t0, f, day)
		wantError(t, err, want)
	}
	_, _, err := r.ImportVerifyOnly(t0, f, day)
	wantError(t, err, "as a signing key")
	_, _, err = r.ImportNext(t0, Foreign{public: f.public}, false)
	wantError(t, err, "--verify-only")
}

func TestParseJWKS(t *testing.T) {
	first, second := newECKey(), newECKey()
	set := must(ParseJWKS(asSet(
		[]byte(`{"kty":"AKP","kid":"future"}`), []byte(`null`), asJWK([]byte("secret"), "kid", "hmac"),
		asJWK(second.Public()), asJWK(second, "kid", "private"), asJWK(second.Public(), "kid", "enc", "use", "enc"),
		asJWK(first.Public(), "kid", "good"), asJWK(second.Public(), "kid", "good"),
	)))
	if len(set) != 1 || set["good"].Alg != ES256 || !first.PublicKey.Equal(set["good"].Key) {
		t.Errorf("got %v", set)
	}
	for _, bad := range []string{"", "<html>", "{}", "null", `{"keys":{}}`} {
		_, err := ParseJWKS([]byte(bad))
		wantError(t, err, "not a JWK Set")
	}
}

func FuzzParseForeign(f *testing.F) {
	for _, s := range samples() {
		f.Add(s.data)
	}
	base := smallRing()
	f.Fuzz(func(t *testing.T, data []byte) {
		found, _ := ParseForeign(data)
		for _, k := range found {
			if r, info, err := base.ImportVerifyOnly(t0, k, day); err == nil && published(reloaded(r), t0)[info.ID].Key == nil {
				t.Fatal("an imported key is not published")
			}
			if r, info, err := base.ImportNext(t0, k, false); err == nil {
				r, _ = rotated(reloaded(r), t0, Rotation{Alg: info.Alg, Now: true})
				must(verify(must(r.Sign(t0, info.Alg, "JWT", jwt.MapClaims{})), published(r, t0)))
			}
		}
	})
}

func FuzzParseJWKS(f *testing.F) {
	for _, k := range fullRing().keys {
		f.Add(asSet(k.jwk))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		set, _ := ParseJWKS(data)
		for kid, public := range set {
			if algorithms[public.Alg].method.Verify("input", make([]byte, 64), public.Key) == nil {
				t.Fatalf("key %q accepts a signature of zeros", kid)
			}
		}
	})
}
