package token

import (
	"crypto"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/golang-jwt/jwt/v5"
)

// ErrUnknownKey is the error for a kid that is not among the published keys.
var ErrUnknownKey = errors.New("the token's key is not one that the issuer publishes")

// KeyFunc returns a published key and the one algorithm that it is good for.
type KeyFunc = func(kid string) (key crypto.PublicKey, alg string, ok bool)

// Parse checks that raw is an access token under a published key. The caller
// must still check its issuer, audience, expiry and confirmation.
func Parse(raw string, key KeyFunc) (*Claims, error) {
	payload, err := Open(raw, key, Type, "JWT")
	if err != nil {
		return nil, err
	}
	var claims Claims
	if claims.UnmarshalJSON(payload) != nil {
		return nil, errMalformed
	}
	// An ID token has the typ JWT too, but it lacks the first three of these claims.
	if claims.ClientID == "" || claims.AppID == "" || claims.ID == "" || claims.ExpiresAt == 0 || claims.IssuedAt == 0 {
		return nil, errors.New("the token is not an access token: it lacks client_id, app_id, jti, exp or iat")
	}
	return &claims, nil
}

// Open returns the payload of a JWT that has one of the given types and a good
// signature by a published key. The key decides the algorithm (RFC 8725 §3.1),
// and the header is the only JSON that is parsed before the signature is checked.
func Open(raw string, key KeyFunc, types ...string) ([]byte, error) {
	decoded, err := Decode(raw)
	if err != nil || len(decoded.Signature) == 0 {
		return nil, errMalformed
	}
	typ := strings.TrimPrefix(decoded.Typ, "application/") // RFC 7515 §4.1.9
	if !slices.ContainsFunc(types, func(allowed string) bool { return strings.EqualFold(allowed, typ) }) {
		return nil, fmt.Errorf("the token's typ is not %s", types[0])
	}
	public, alg, published := key(decoded.Kid)
	if !published {
		return nil, ErrUnknownKey
	}
	method := jwt.GetSigningMethod(alg)
	if decoded.Alg != alg || method == nil {
		return nil, errors.New("the token's algorithm is not that of its key")
	}
	if method.Verify(decoded.SigningInput, decoded.Signature, public) != nil {
		return nil, errors.New("the token's signature is wrong")
	}
	return decoded.Payload, nil
}
