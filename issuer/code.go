package issuer

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"strconv"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// A code is the prefix and then a sealed value, which begins with a codeHeader. In version 1
// only the nonce follows. Version 2 has "ONLINE PROOFKEY NONCE", where ONLINE is true or false.
// Version 1 is written wherever it will do, so that older replicas can read the code.
const (
	codePrefix    = "tmc_"
	codePurposeV1 = "code/1"
	codePurposeV2 = "code/2"
)

// code is an authorization code, which is generation 0 of a grant. All that it is bound to
// travels sealed inside it, so a replay can be told from a bad request without the store keeping more.
type code struct {
	codeHeader
	nonce    string
	proofKey string // the thumbprint of the DPoP key that must redeem it, if any
	online   bool   // The user declined offline access, so no refresh token follows.
}

// codeHeader is the part of a code that has a fixed size. It is encoded field by field, in this order.
type codeHeader struct {
	Key           grantKey
	Expires       int64    // Unix milliseconds
	Redirect      [16]byte // a digest of the redirect URI
	RedirectNamed bool     // The request named the URI, so the exchange must too.
	Challenge     challenge
}

// newCode returns the code of a new grant, whose secret it makes.
func newCode(a *Authorization, user registry.UserKey, expires time.Time) code {
	header := codeHeader{
		Key:           grantKey{User: user},
		Expires:       expires.UnixMilli(),
		Redirect:      digest(a.URI),
		RedirectNamed: a.uriNamed,
		Challenge:     a.challenge,
	}
	_, _ = rand.Read(header.Key.Secret[:]) // never fails
	return code{codeHeader: header, nonce: a.nonce, proofKey: a.proofKey}
}

// sealCode returns a code as the app gets it.
func (s snapshot) sealCode(c code) string {
	plain, _ := binary.Append(nil, binary.BigEndian, &c.codeHeader) // A struct of fixed size cannot fail.
	purpose := codePurposeV1
	if c.online || c.proofKey != "" {
		purpose = codePurposeV2
		plain = append(plain, strconv.FormatBool(c.online)+" "+c.proofKey+" "...)
	}
	plain = append(plain, c.nonce...)
	return codePrefix + s.seal(purpose, plain)
}

// openCode is the inverse of sealCode. It accepts any genuine code, even one that has expired.
func (s snapshot) openCode(text string) (code, bool) {
	sealed, prefixed := strings.CutPrefix(text, codePrefix)
	if !prefixed {
		return code{}, false
	}
	if plain, ok := s.unseal(codePurposeV1, sealed); ok {
		header, nonce, ok := cutCodeHeader(plain)
		return code{codeHeader: header, nonce: nonce}, ok
	}
	if plain, ok := s.unseal(codePurposeV2, sealed); ok {
		header, rest, ok := cutCodeHeader(plain)
		online, rest, _ := strings.Cut(rest, " ")
		proofKey, nonce, _ := strings.Cut(rest, " ")
		return code{codeHeader: header, nonce: nonce, proofKey: proofKey, online: online == "true"}, ok
	}
	return code{}, false
}

func cutCodeHeader(plain []byte) (header codeHeader, rest string, ok bool) {
	n, err := binary.Decode(plain, binary.BigEndian, &header)
	return header, string(plain[n:]), err == nil
}

// exchangeCode carries out the authorization_code grant (RFC 6749 §4.1.3).
func (is *Issuer) exchangeCode(ctx context.Context, s snapshot, app *registry.App, r *TokenRequest) (*Tokens, error) {
	if r.Code == "" {
		return nil, Errorf(InvalidRequest, "code is missing")
	}
	c, ok := s.openCode(r.Code)
	switch {
	case !ok:
		return nil, Errorf(invalidGrant, "the code was not issued by this server, or was altered or cut short")
	case c.proofKey != "" && c.proofKey != r.ProofKey: // RFC 9449 §10
		return nil, Errorf(invalidGrant, "the code is bound to a key; send a DPoP proof made with the key of the authorization request")
	case r.RedirectURI == "" && c.RedirectNamed:
		return nil, Errorf(invalidGrant, "redirect_uri is missing; send the one from the authorization request")
	case r.RedirectURI != "" && digest(r.RedirectURI) != c.Redirect:
		return nil, Errorf(invalidGrant, "redirect_uri differs from the one in the authorization request")
	}
	if err := c.Challenge.check(r.CodeVerifier, app.Public); err != nil {
		return nil, err
	}
	return is.redeem(ctx, s, s.codeRedemption(&c, app, r))
}

// codeRedemption returns the redemption of a code that has passed its checks. An expired
// code still goes to the store, where it may turn out to be a replay.
func (s snapshot) codeRedemption(c *code, app *registry.App, r *TokenRequest) redemption {
	return redemption{
		app:       app,
		key:       c.Key,
		expired:   s.now.UnixMilli() >= c.Expires,
		resources: r.Resources,
		proofKey:  r.ProofKey,
		nonce:     c.nonce,
		online:    c.online,
	}
}
