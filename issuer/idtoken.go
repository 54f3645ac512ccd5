package issuer

import (
	"crypto"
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

// idClaims is OpenID Connect Core §2. It has no client_id, app_id or jti, which
// is what keeps an ID token from passing as an access token.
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

func (c *idClaims) MarshalJSON() ([]byte, error) {
	type plain idClaims
	return withExtra((*plain)(c), c.extra)
}

// withExtra encodes a struct that has at least one field, and extra claims after
// it. The registry has refused every name that could shadow one of ours.
func withExtra[T any](v *T, extra registry.Claims) ([]byte, error) {
	own, err := json.Marshal(v)
	if err != nil || len(extra) == 0 {
		return own, err
	}
	more, err := json.Marshal(extra)
	if err != nil {
		return nil, err
	}
	own[len(own)-1] = ','
	return append(own, more[1:]...), nil
}

func (s step) signID(app *registry.App, u User, access *token.Claims, accessToken, nonce string, authTime int64) (string, error) {
	return s.Keys.Sign(s.now, idAlg(app), idTokenType, &idClaims{
		RegisteredClaims: jwt.RegisteredClaims{
			Issuer: s.URL, Subject: u.Subject,
			IssuedAt: jwt.NewNumericDate(s.now), ExpiresAt: jwt.NewNumericDate(time.Unix(access.ExpiresAt, 0)),
		},
		App: app.ID, AuthTime: authTime, ACR: access.ACR, AMR: access.AMR, Nonce: nonce, AtHash: atHash(idAlg(app), accessToken),
		Profile: u.shownTo(access.Scope), extra: access.Extra,
	})
}

// atHash is the left half of the hash that the signature uses (Core §3.1.3.6).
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
func (s step) readHint(text string) (*idClaims, error) {
	// Open takes other spellings of a typ too, but our ID tokens have only this one.
	if decoded, err := token.Decode(text); err != nil || decoded.Typ != idTokenType {
		return nil, errBadHint
	}
	publishedKey := func(kid string) (crypto.PublicKey, string, bool) { return s.Keys.PublicKey(s.now, kid) }
	payload, err := token.Open(text, publishedKey, idTokenType)
	if err != nil {
		return nil, errBadHint
	}
	var claims idClaims
	if json.Unmarshal(payload, &claims) != nil || claims.Issuer != s.URL || claims.AtHash == "" {
		return nil, errBadHint
	}
	return &claims, nil
}
