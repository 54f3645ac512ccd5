package issuer

import (
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
)

var testStep = sync.OnceValue(func() step {
	ring, err := keys.New(time.Now())
	if err != nil {
		panic(err)
	}
	return step{&Config{Keys: ring}, time.Now()}
})

func FuzzRefreshToken(f *testing.F) {
	s, key := testStep(), grantKey{User: registry.KeyOf("u"), Secret: [32]byte{1, 2, 3}}
	genuine := s.refreshToken(&key, 7)
	for _, seed := range []string{genuine, genuine + "\n", genuine[:50] + "\n" + genuine[51:], s.refreshToken(&key, 0), s.refreshToken(&key, 1<<32-1), ""} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, generation, ok := s.parseRefreshToken(text)
		if ok != (text == genuine) || ok && (got != key || generation != 7) {
			t.Errorf("%q gave %v, generation %d", text, ok, generation)
		}
	})
}

func FuzzCode(f *testing.F) {
	s := testStep()
	f.Add("https://app.example", "nonce", uint16(3), byte('A'))
	f.Fuzz(func(t *testing.T, uri, nonce string, at uint16, b byte) {
		c := newCode(&Authorization{Callback: Callback{URI: uri}, nonce: nonce}, registry.KeyOf(uri), s.now)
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

func TestUnsureKeepsOverlappingAttemptsForOneRetry(t *testing.T) {
	var u unsure
	var first, second, retry, replay Spend
	if u.take(&first) || u.take(&second) || first.Attempts[0] == second.Attempts[0] {
		t.Fatalf("fresh requests got %v and %v", first.Attempts, second.Attempts)
	}
	u.keep(&first)
	u.keep(&second)
	for i := range maxUnsure {
		u.keep(&Spend{Generation: uint32(i + 1), Attempts: []uint64{1}})
	}
	if !u.take(&retry) || len(retry.Attempts) != 2 || u.take(&replay) {
		t.Errorf("the retry got %v, and the request after it %v", retry.Attempts, replay.Attempts)
	}
}
