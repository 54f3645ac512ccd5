package keys

import (
	"bytes"
	"crypto"
	"crypto/rsa"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

type standIn struct {
	*rsa.PrivateKey
	calls *int
	flip  byte
}

func (s standIn) Sign(_ io.Reader, digest []byte, opts crypto.SignerOpts) ([]byte, error) {
	*s.calls++
	signature, err := s.PrivateKey.Sign(nil, digest, opts)
	signature[100] ^= s.flip
	return signature, err
}

func TestWithRSASigner(t *testing.T) {
	now := time.Unix(2e9, 0)
	plain, err := New(now)
	if err != nil {
		t.Fatal(err)
	}
	var calls int
	with := func(r *Ring, flip byte) (*Ring, error) {
		calls = 0
		return r.WithRSASigner(now, func(k *rsa.PrivateKey) (crypto.Signer, error) { return standIn{k, &calls, flip}, nil })
	}
	if _, err := with(plain, 1); err == nil || !strings.Contains(err.Error(), "differs") {
		t.Errorf("a signer that is one bit off: %v", err)
	}
	ring, err := with(plain, 0)
	if err != nil || calls != 2 {
		t.Fatalf("%v after %d comparisons", err, calls)
	}
	for _, alg := range []string{RS256, ES256} {
		want, _ := plain.Sign(now, alg, "JWT", jwt.RegisteredClaims{Subject: "a"})
		if got, err := ring.Sign(now, alg, "JWT", jwt.RegisteredClaims{Subject: "a"}); err != nil || got != want || calls != 3 {
			t.Errorf("%s: %v after %d calls\n%s\n%s", alg, err, calls, got, want)
		}
	}
	want, _ := plain.Marshal()
	if got, err := ring.Marshal(); err != nil || !bytes.Equal(got, want) {
		t.Errorf("the stored form changed: %v", err)
	}

	ring.active(now, RS256).SignsUntil = now
	if ring, err = with(ring, 0); err != nil || calls != 1 {
		t.Fatalf("%v after %d comparisons", err, calls)
	}
	if _, held := ring.signingKeys(RS256)[0].private.(*delegatedRSA); held {
		t.Error("a retired key keeps its signer")
	}
}
