// Package dpop checks proofs of possession (RFC 9449), for the issuer's endpoints
// and for resource servers alike.
package dpop

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/api/internal/recent"
	"github.com/tokenmint/tokenmint/issuer/token"
	"github.com/tokenmint/tokenmint/keys"
)

const (
	// Algorithms are those that a proof may be signed with, separated by spaces.
	Algorithms = keys.AppAlgorithms

	window   = 60 // the seconds by which iat may differ from our clock, either way
	maxBytes = 8 << 10
)

// Any error but these two is an invalid_dpop_proof.
var (
	// ErrFull is no verdict on the proof: answer 503.
	ErrFull = errors.New("too many DPoP proofs have come from this app or holder in the last minute; slow down")

	// ErrBinding is an invalid_token (§7.1).
	ErrBinding = errors.New("the token is not bound to the key of the DPoP proof")
)

var (
	errMalformed = errors.New("the DPoP proof is not a well-formed JWT")
	encoding     = base64.RawURLEncoding.Strict()
)

// Checker checks proofs, and remembers in this process those that were spent.
// The zero value is ready, and safe for concurrent use.
type Checker struct {
	signers recent.Cache[*signer] // by header, which an app repeats in every proof
	memory  memory
}

// Request is what a proof must fit.
type Request struct {
	Proofs []string // every value of the DPoP header
	Method string
	URL    string // as configured, never from the Host header
	Token  string // the access token, where one is presented
	Now    time.Time
}

// Proof has passed every check but the one for reuse.
type Proof struct {
	JKT string // the RFC 7638 thumbprint of its key

	id              string
	issued, checked int64
	receipt         receipt
}

type claims struct {
	ID        string  `json:"jti"`
	Method    string  `json:"htm"`
	URL       string  `json:"htu"`
	IssuedAt  float64 `json:"iat"`
	TokenHash string  `json:"ath"`
}

// Check makes the checks of §4.3 and stores nothing. Follow it with [Checker.Spend].
func (c *Checker) Check(r Request) (*Proof, error) {
	if len(r.Proofs) != 1 {
		return nil, fmt.Errorf("send exactly one DPoP header, not %d", len(r.Proofs))
	}
	raw := r.Proofs[0]
	if len(raw) > maxBytes {
		return nil, fmt.Errorf("the DPoP proof is longer than %d bytes", maxBytes)
	}
	decoded, err := token.Decode(raw)
	var said claims
	if err != nil || json.Unmarshal(decoded.Payload, &said) != nil {
		return nil, errMalformed
	}
	by, err := c.signer(decoded)
	if err != nil {
		return nil, err
	}
	if err := said.fit(r); err != nil {
		return nil, err
	}
	if !by.key.Verify(decoded.Alg, decoded.SigningInput, decoded.Signature) {
		return nil, errors.New("the DPoP proof's signature is wrong")
	}
	return &Proof{JKT: by.thumbprint, id: said.ID, issued: int64(said.IssuedAt), checked: r.Now.Unix()}, nil
}

// Spend uses a proof up, and fails if that was done before. The proof counts
// against the shares of an app and of a holder within it: the user, or failing
// that the key.
func (c *Checker) Spend(p *Proof, app, holder string) error { return c.memory.add(p, app, holder) }

// Refund undoes Spend, for a request that was refused or answered with 503. It
// does nothing to a proof that is nil or that the caller did not spend.
func (c *Checker) Refund(p *Proof) {
	if p != nil {
		c.memory.remove(p)
	}
}

// Admit checks and spends the proof that came with an access token under the
// DPoP scheme (§7.1). The token, r.Token, must already have been verified.
func (c *Checker) Admit(r Request, t *token.Claims) (*Proof, error) {
	p, err := c.Check(r)
	if err != nil {
		return nil, err
	}
	if r.Token == "" || p.JKT != t.Confirmation.JKT {
		return nil, ErrBinding
	}
	if err := c.Spend(p, t.AppID, t.Subject); err != nil {
		return nil, err
	}
	return p, nil
}

func (c *claims) fit(r Request) error {
	switch age := float64(r.Now.Unix()) - math.Floor(c.IssuedAt); {
	case c.ID == "" || c.Method == "" || c.URL == "" || c.IssuedAt == 0:
		return errors.New("the DPoP proof lacks jti, htm, htu or iat")
	case c.Method != r.Method:
		return fmt.Errorf("the DPoP proof's htm must be %.20s", r.Method)
	case !sameURL(c.URL, r.URL):
		return fmt.Errorf("the DPoP proof's htu must be %.200s", r.URL)
	case math.Abs(age) > window:
		return fmt.Errorf("the DPoP proof's iat is more than %d seconds from our time, %d; make a new proof, and check the clock", window, r.Now.Unix())
	case r.Token != "" && c.TokenHash != hash([]byte(r.Token)):
		return errors.New("the DPoP proof's ath must be the SHA-256 hash of the access token")
	}
	return nil
}

// sameURL leaves out query and fragment, and allows for the spellings of
// RFC 3986 §6.2.2 and §6.2.3.
func sameURL(a, b string) bool {
	if a == b {
		return true
	}
	parts := urlParts(a)
	return parts != nil && slices.Equal(parts, urlParts(b))
}

func urlParts(text string) []string {
	u, err := url.Parse(text)
	if err != nil || u.Host == "" || u.User != nil {
		return nil
	}
	port := u.Port()
	if u.Scheme == "https" && port == "443" || u.Scheme == "http" && port == "80" {
		port = ""
	}
	parts := []string{u.Scheme, strings.ToLower(u.Hostname()), port}
	for segment := range strings.SplitSeq(strings.TrimPrefix(u.EscapedPath(), "/"), "/") {
		segment, _ = url.PathUnescape(segment) // EscapedPath is always well formed
		parts = append(parts, segment)
	}
	return parts
}

func hash(data []byte) string {
	sum := sha256.Sum256(data)
	return encoding.EncodeToString(sum[:])
}
