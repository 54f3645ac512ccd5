package issuer

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

const (
	codePrefix  = "tmc_"
	codePurpose = "code/1"
)

// code is generation 0 of a grant. What it is bound to travels sealed inside
// it, so a replay can be told from a bad request without the store keeping more.
type code struct {
	codeHeader
	nonce string
}

type codeHeader struct {
	Key           grantKey
	Expires       int64 // Unix milliseconds
	Redirect      [16]byte
	RedirectNamed bool
	Challenge     challenge
}

func newCode(a *Authorization, user registry.UserKey, expires time.Time) code {
	h := codeHeader{grantKey{User: user}, expires.UnixMilli(), digest(a.URI), a.named, a.challenge}
	_, _ = rand.Read(h.Key.Secret[:]) // never fails
	return code{h, a.nonce}
}

func digest(s string) [16]byte {
	sum := sha256.Sum256([]byte(s))
	return [16]byte(sum[:16])
}

func (s step) sealCode(c code) string {
	plain, _ := binary.Append(nil, binary.BigEndian, &c.codeHeader) // of fixed size, so it cannot fail
	return codePrefix + base64.RawURLEncoding.EncodeToString(s.Keys.Seal(codePurpose, append(plain, c.nonce...)))
}

func (s step) openCode(text string) (c code, ok bool) {
	text, prefixed := strings.CutPrefix(text, codePrefix)
	plain, genuine := s.open(codePurpose, text)
	n, err := binary.Decode(plain, binary.BigEndian, &c.codeHeader)
	c.nonce = string(plain[n:])
	return c, prefixed && genuine && err == nil
}

// exchangeCode is RFC 6749 §4.1.3.
func (is *Issuer) exchangeCode(ctx context.Context, s step, app *registry.App, r *TokenRequest) (*Tokens, error) {
	if r.Code == "" {
		return nil, Errorf(InvalidRequest, "code is missing")
	}
	c, ok := s.openCode(r.Code)
	switch {
	case !ok:
		return nil, Errorf(invalidGrant, "the code was not issued by this server, or was altered or cut short")
	case s.now.UnixMilli() >= c.Expires:
		return nil, Errorf(invalidGrant, "the code has expired; start a new authorization")
	case r.RedirectURI == "" && c.RedirectNamed:
		return nil, Errorf(invalidGrant, "redirect_uri is missing; send the one from the authorization request")
	case r.RedirectURI != "" && digest(r.RedirectURI) != c.Redirect:
		return nil, Errorf(invalidGrant, "redirect_uri differs from the one in the authorization request")
	}
	if err := c.Challenge.check(r.CodeVerifier, app.Public); err != nil {
		return nil, err
	}
	return is.redeem(ctx, s, redemption{app: app, key: c.Key, resources: r.Resources, nonce: c.nonce})
}
