package issuer

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"encoding/hex"
	"strings"
)

// challenge is an S256 code challenge (RFC 7636).
type challenge struct {
	Sent bool
	Sum  [sha256.Size]byte
}

// parseChallenge reads the parameters of RFC 7636 §4.3. Its errors name the usual mistakes.
func parseChallenge(text, method string, required bool) (challenge, error) {
	const recipe = "send code_challenge_method=S256 and the unpadded base64url of the verifier's SHA-256"
	sum, err := base64.RawURLEncoding.Strict().DecodeString(text)
	_, notHex := hex.DecodeString(text)
	var problem string
	switch {
	case text == "" && required:
		problem = "a public app must use PKCE, and code_challenge is missing"
	case text == "" && method != "":
		problem = "code_challenge_method came without a code_challenge"
	case text == "":
		return challenge{}, nil
	case method == "":
		problem = "code_challenge_method is missing, which means plain, and plain is not supported"
	case method != "S256":
		return challenge{}, Errorf(InvalidRequest, "code_challenge_method '%.20s' is not supported; %s", method, recipe)
	case len(text) == 2*sha256.Size && notHex == nil:
		problem = "code_challenge is in hex"
	case strings.HasSuffix(text, "="):
		problem = "code_challenge has '=' padding"
	case err != nil || len(text) != 43 || len(sum) != sha256.Size:
		problem = "code_challenge is not 43 characters of base64url"
	default:
		return challenge{Sent: true, Sum: [sha256.Size]byte(sum)}, nil
	}
	return challenge{}, Errorf(InvalidRequest, "%s; %s", problem, recipe)
}

// check verifies a code_verifier (RFC 7636 §4.6), and makes the downgrade check of RFC 9700 §2.1.1.
func (c challenge) check(verifier string, required bool) error {
	const unreserved = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-._~"
	sum := sha256.Sum256([]byte(verifier))
	switch {
	case !c.Sent && (verifier != "" || required):
		return Errorf(invalidGrant, "the code was issued without a code_challenge, so no code_verifier can match it")
	case !c.Sent:
		return nil
	case verifier == "":
		return Errorf(invalidGrant, "code_verifier is missing, and the code was issued with a code_challenge")
	case len(verifier) < 43 || len(verifier) > 128 || strings.Trim(verifier, unreserved) != "":
		return Errorf(invalidGrant, "code_verifier must be 43 to 128 letters, digits or -._~")
	case subtle.ConstantTimeCompare(sum[:], c.Sum[:]) != 1:
		return Errorf(invalidGrant, "code_verifier does not match the code_challenge")
	}
	return nil
}
