package issuer

import (
	"encoding/base64"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
)

var testSnapshot = sync.OnceValue(func() snapshot {
	ring, err := keys.New(time.Now())
	if err != nil {
		panic(err)
	}
	return snapshot{Config: &Config{Keys: ring}, hooks: &Hooks{}, now: time.Now()}
})

func FuzzRefreshToken(f *testing.F) {
	s, key := testSnapshot(), grantKey{User: registry.KeyOf("u"), Secret: [32]byte{1, 2, 3}}
	genuine := map[string]refreshToken{}
	for _, want := range []refreshToken{{key, 7, ""}, {key, 7, bindingOf("thumbprint")}} {
		text := s.encodeRefresh(want)
		genuine[text] = want
		for _, seed := range []string{text, text + "\n", text[:50] + "\n" + text[51:], text[4:], text[:68] + text[len(text)-28:]} {
			f.Add(seed)
		}
	}
	f.Add(s.encodeRefresh(refreshToken{key: key}))
	f.Add(s.encodeRefresh(refreshToken{key: key, generation: 1<<32 - 1}))
	f.Fuzz(func(t *testing.T, text string) {
		want, known := genuine[text]
		if got, ok := s.openRefresh(text); ok != known || ok && got != want {
			t.Errorf("%q gave %v, %+v", text, ok, got)
		}
	})
}

func FuzzAssertion(f *testing.F) {
	f.Add(`{"alg":"ES256"}`, `{"iss":"a","sub":"a","aud":[""],"jti":"1","exp":1e300,"nbf":-1e300}`)
	f.Add(`{"alg":"none","crit":[]}`, `{"aud":7}`)
	f.Fuzz(func(t *testing.T, header, claims string) {
		encode, s := base64.RawURLEncoding.EncodeToString, testSnapshot()
		a, err := parseAssertion(encode([]byte(header)) + "." + encode([]byte(claims)) + ".AA")
		if err != nil {
			return
		}
		if a.signedBy([]byte(claims)) || a.check(s, "", false) == nil && (a.ID == "" || a.ExpiresAt.Sub(s.now) > 2*time.Hour) {
			t.Errorf("accepted %s %s", header, claims)
		}
	})
}

func FuzzCode(f *testing.F) {
	s := testSnapshot()
	f.Add("https://app.example", "nonce", uint16(3), byte('A'))
	f.Add("https://app.example", "a nonce", uint16(4), byte('B'))
	f.Fuzz(func(t *testing.T, uri, nonce string, at uint16, b byte) {
		c := newCode(&Authorization{Callback: Callback{URI: uri}, nonce: nonce}, registry.KeyOf(uri), s.now)
		if c.online = at%2 == 0; b%2 == 0 {
			c.proofKey = "thumbprint"
		}
		text := s.sealCode(c)
		if got, ok := s.openCode(text); !ok || got != c {
			t.Fatalf("%+v came back as %+v", c, got)
		}
		altered := []byte(text)
		altered[int(at)%len(text)] = b
		if _, ok := s.openCode(string(altered)); ok != (string(altered) == text) {
			t.Errorf("%q was accepted for %q", altered, text)
		}
	})
}

func FuzzChallenge(f *testing.F) {
	f.Add("E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM", "S256")
	f.Add("E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-c\n", "S256")
	f.Add("\"", "\\")
	f.Fuzz(func(t *testing.T, text, method string) {
		c, err := parseChallenge(text, method, true)
		if err == nil && (!c.Sent || len(text) != 43 || method != "S256") || err != nil && strings.ContainsAny(err.Error(), "\"\\\n") {
			t.Errorf("%q, %q gave %+v, %v", text, method, c, err)
		}
	})
}
