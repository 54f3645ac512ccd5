package token

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"strings"
)

var (
	errMalformed = errors.New("the token is not a well-formed JWT")

	// encoding refuses padding, and unused bits that are not zero.
	encoding = base64.RawURLEncoding.Strict()
)

// Unverified is a JWT that has only been taken apart. Anyone could have written
// it, so nothing in it may be trusted before its signature is checked.
type Unverified struct {
	Alg, Kid, Typ string // These members of the header are as the sender wrote them.

	Header, Payload []byte // These are decoded from base64url.

	SigningInput string // This is the text that the signature covers.
	Signature    []byte
}

// Decode takes a JWT in compact form apart (RFC 7515 §7.1) and verifies nothing.
// It is the one reader of access tokens, ID tokens, revocation lists, client
// assertions and DPoP proofs. To read an access token, call [Parse] instead.
//
// Decode refuses a header with crit, since no extension is understood (§4.1.11).
// It leaves the payload unparsed, and any limit on the size to the caller.
func Decode(raw string) (Unverified, error) {
	headerText, rest, _ := strings.Cut(raw, ".")
	payloadText, signatureText, hasThreeParts := strings.Cut(rest, ".")
	if !hasThreeParts {
		return Unverified{}, errMalformed
	}
	header, headerErr := encoding.DecodeString(headerText)
	payload, payloadErr := encoding.DecodeString(payloadText)
	signature, signatureErr := encoding.DecodeString(signatureText) // A fourth part fails here, at its dot.
	if headerErr != nil || payloadErr != nil || signatureErr != nil {
		return Unverified{}, errMalformed
	}
	var members struct {
		Alg  string          `json:"alg"`
		Kid  string          `json:"kid"`
		Typ  string          `json:"typ"`
		Crit json.RawMessage `json:"crit"`
	}
	if json.Unmarshal(header, &members) != nil || members.Crit != nil {
		return Unverified{}, errMalformed
	}
	return Unverified{
		Alg:          members.Alg,
		Kid:          members.Kid,
		Typ:          members.Typ,
		Header:       header,
		Payload:      payload,
		SigningInput: raw[:len(headerText)+len(".")+len(payloadText)],
		Signature:    signature,
	}, nil
}
