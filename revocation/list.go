package revocation

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"maps"

	"github.com/golang-jwt/jwt/v5"

	"github.com/tokenmint/tokenmint/issuer/token"
)

const (
	// Type is the typ header of a signed list.
	Type = "revocation-list+jwt"

	version = 1
)

// List is the payload of a signed list. Its iat is when the issuer last read its
// store, not when it signed; it has none if More is set.
type List struct {
	Version int `json:"version"`
	jwt.RegisteredClaims
	After    string `json:"after,omitempty"` // set if the list holds only what follows this position
	Position string `json:"position"`        // how far it reaches
	More     bool   `json:"more,omitempty"`  // set if it stops short of the end
	Keys     string `json:"jwks"`            // the [KeysTag] of the issuer's JWKS

	// Withdrawn names the signing keys that were revoked. A JWKS cannot: one from
	// a replica whose keyring is late still has them.
	Withdrawn []string `json:"revoked_kids,omitempty"`
	Entries
}

// Entries maps each revoked id to the Unix time until which it must be kept.
type Entries struct {
	Grants map[string]int64  `json:"grants,omitempty"`
	Tokens map[string]int64  `json:"tokens,omitempty"`
	Apps   map[string]CutOff `json:"apps,omitempty"`
}

// CutOff revokes an app's tokens whose iat is below Before.
type CutOff struct {
	Before int64 `json:"before"`
	Until  int64 `json:"until"`
}

func (e *Entries) add(n Entry) {
	if e.Grants == nil {
		*e = Entries{map[string]int64{}, map[string]int64{}, map[string]CutOff{}}
	}
	switch n.Kind {
	case Grant:
		e.Grants[n.ID] = max(e.Grants[n.ID], n.Until)
	case Token:
		e.Tokens[n.ID] = max(e.Tokens[n.ID], n.Until)
	case App:
		old := e.Apps[n.ID]
		e.Apps[n.ID] = CutOff{max(old.Before, n.Before), max(old.Until, n.Until)}
	}
}

func (e *Entries) prune(now int64) {
	expired := func(_ string, until int64) bool { return until <= now }
	maps.DeleteFunc(e.Grants, expired)
	maps.DeleteFunc(e.Tokens, expired)
	maps.DeleteFunc(e.Apps, func(id string, c CutOff) bool { return expired(id, c.Until) })
}

// KeysTag names a JWKS by its bytes, so that a follower can tell at once when
// its copy is out of date.
func KeysTag(jwks []byte) string {
	sum := sha256.Sum256(jwks)
	return base64.RawURLEncoding.EncodeToString(sum[:12])
}

// Parse verifies a signed list from an issuer.
func Parse(raw, issuer string, key token.KeyFunc) (*List, error) {
	payload, err := token.Open(raw, key, Type)
	if err != nil {
		return nil, err
	}
	var l List
	switch err := json.Unmarshal(payload, &l); {
	case l.Version != version:
		return nil, fmt.Errorf("the list has version %d, and only %d is understood", l.Version, version)
	case err != nil:
		return nil, err
	case l.Issuer != issuer:
		return nil, fmt.Errorf("the list is from the issuer %q", l.Issuer)
	case l.Position == "":
		return nil, errors.New("the list has no position")
	}
	return &l, nil
}
