// Package dpop checks proofs of possession (RFC 9449), for the issuer's endpoints
// and for resource servers alike.
//
// A proof is handled in two steps. [Checker.Check] verifies it and stores nothing.
// [Checker.Spend] then records its jti, once the caller knows which app sent it,
// so that the proof cannot be replayed to this process.
package dpop

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/tokenmint/tokenmint/api/internal/recent"
	"github.com/tokenmint/tokenmint/issuer/token"
	"github.com/tokenmint/tokenmint/keys"
)

const (
	// Algorithms are those that a proof may be signed with, separated by spaces.
	Algorithms = keys.AppAlgorithms

	// window is the number of seconds by which iat may differ from our clock, either way.
	window = 60

	// maxBytes limits the length of a proof.
	maxBytes = 8 << 10
)

// Callers report any error of this package but these two as invalid_dpop_proof.
var (
	// ErrFull means that there is no room to remember the proof. The proof may
	// well be good, so the response is a 503.
	ErrFull = errors.New("too many DPoP proofs have come from this app or holder in the last minute; slow down")

	// ErrBinding is reported as invalid_token (§7.1).
	ErrBinding = errors.New("the token is not bound to the key of the DPoP proof")
)

var errMalformed = errors.New("the DPoP proof is not a well-formed JWT")

// Checker checks proofs, and remembers in this process those that were spent.
// The zero value is ready, and safe for concurrent use.
type Checker struct {
	signers recent.Cache[*signer] // The key is the header, which an app repeats in every proof.
	memory  memory
}

// Request is the HTTP request that a proof must have been made for.
type Request struct {
	Proofs []string // This has every value of the DPoP header.
	Method string
	URL    string // It must come from the configuration, never from the Host header.
	Token  string // This is the access token, where one is presented.
	Now    time.Time
}

// Proof is a proof that has passed every check but the one for reuse.
type Proof struct {
	JKT string // This is the RFC 7638 thumbprint of its key.

	id      string  // This is its jti.
	issued  int64   // This is its iat.
	checked int64   // This is the Unix time at which it was checked.
	receipt receipt // It is zero unless the proof is spent.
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
	if err != nil {
		return nil, errMalformed
	}
	var payload claims
	if json.Unmarshal(decoded.Payload, &payload) != nil {
		return nil, errMalformed
	}
	signer, err := c.signerOf(decoded)
	if err != nil {
		return nil, err
	}
	if err := payload.check(r); err != nil {
		return nil, err
	}
	// The signature comes last, because it costs the most.
	if !signer.key.Verify(decoded.Alg, decoded.SigningInput, decoded.Signature) {
		return nil, errors.New("the DPoP proof's signature is wrong")
	}
	return &Proof{
		JKT:     signer.thumbprint,
		id:      payload.ID,
		issued:  int64(payload.IssuedAt),
		checked: r.Now.Unix(),
	}, nil
}

// Spend uses a proof up, and fails if that was done before. The proof counts
// against the share of memory of an app, and of a holder within that app. The
// holder is the user, or the proof's key if there is no user.
func (c *Checker) Spend(p *Proof, app, holder string) error { return c.memory.add(p, app, holder) }

// Refund undoes Spend, for a request that was refused or answered with 503. It
// does nothing to a proof that is nil or that the caller did not spend.
func (c *Checker) Refund(p *Proof) {
	if p != nil {
		c.memory.remove(p)
	}
}

// SpendWithToken checks and spends the proof that came with an access token under
// the DPoP scheme (§7.1). The caller must have verified r.Token, whose claims are access.
func (c *Checker) SpendWithToken(r Request, access *token.Claims) (*Proof, error) {
	proof, err := c.Check(r)
	if err != nil {
		return nil, err
	}
	// Without a token in the request, Check has not compared ath.
	if r.Token == "" || proof.JKT != access.Confirmation.JKT {
		return nil, ErrBinding
	}
	if err := c.Spend(proof, access.AppID, access.Subject); err != nil {
		return nil, err
	}
	return proof, nil
}
