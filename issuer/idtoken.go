package issuer

import (
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/json"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/token"
	"github.com/tokenmint/tokenmint/keys"
)

const idTokenType = "JWT"

// idClaims are the claims of an ID token (OpenID Connect Core §2). They include no client_id,
// app_id or jti, which is what keeps an ID token from passing as an access token.
type idClaims struct {
	jwt.RegisteredClaims
	App      string   `json:"aud"` // always one, so a string
	AuthTime int64    `json:"auth_time,omitempty"`
	ACR      string   `json:"acr,omitempty"`
	AMR      []string `json:"amr,omitempty"`
	Nonce    string   `json:"nonce,omitempty"`
	AtHash   string   `json:"at_hash"`
	Profile

	extra registry.Claims
}

// MarshalJSON adds the extra claims.
func (c *idClaims) MarshalJSON() ([]byte, error) {
	type plain idClaims
	return marshalWithExtra((*plain)(c), c.extra)
}

// signID returns the ID token that goes with an access token, and discloses what that does.
func (s snapshot) signID(app *registry.App, u User, access *token.Claims, accessToken, nonce string, authTime int64) (string, error) {
	return s.Keys.Sign(s.now, idAlg(app), idTokenType, &idClaims{
		RegisteredClaims: jwt.RegisteredClaims{
			Issuer:    s.URL,
			Subject:   u.Subject,
			IssuedAt:  jwt.NewNumericDate(s.now),
			ExpiresAt: jwt.NewNumericDate(time.Unix(access.ExpiresAt, 0)),
		},
		App:      app.ID,
		AuthTime: authTime,
		ACR:      access.ACR,
		AMR:      access.AMR,
		Nonce:    nonce,
		AtHash:   atHash(idAlg(app), accessToken),
		Profile:  u.disclosedBy(access.Scope),
		extra:    access.Extra,
	})
}

// atHash returns the left half of an access token's hash, of the kind that the signature uses (Core §3.1.3.6).
func atHash(alg, accessToken string) string {
	h := sha256.New()
	if alg == keys.EdDSA {
		h = sha512.New()
	}
	h.Write([]byte(accessToken))
	return base64.RawURLEncoding.EncodeToString(h.Sum(nil)[:h.Size()/2])
}

var errBadHint = Errorf(InvalidRequest, "id_token_hint is not an ID token of this server, or its key is no longer published")

// readHint reads an id_token_hint, which may have expired (Core §3.1.2.1).
func (s snapshot) readHint(text string) (*idClaims, error) {
	// Open takes other spellings of a typ too, but our ID tokens have only this one.
	if decoded, err := token.Decode(text); err != nil || decoded.Typ != idTokenType {
		return nil, errBadHint
	}
	payload, err := token.Open(text, s.publishedKey, idTokenType)
	if err != nil {
		return nil, errBadHint
	}
	var claims idClaims
	if json.Unmarshal(payload, &claims) != nil || claims.Issuer != s.URL || claims.AtHash == "" {
		return nil, errBadHint
	}
	return &claims, nil
}
