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

	// version is that of the list's format.
	version = 1
)

// List is the payload of a signed list. Its iat is when the issuer last read its
// store, not when it signed; it has none if More is set.
type List struct {
	Version int `json:"version"`
	jwt.RegisteredClaims
	After    string `json:"after,omitempty"` // set if the list holds only what follows this position
	Position string `json:"position"`        // the last position in the log that the list covers
	More     bool   `json:"more,omitempty"`  // set if the list stops short of the log's end
	Keys     string `json:"jwks"`            // the [KeysTag] of the issuer's JWKS

	// Withdrawn names the signing keys that were revoked. Their absence from a JWKS
	// is not enough, since a replica whose keyring is out of date still publishes them.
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

// add takes in an entry. If its id is there already, the later times win.
func (e *Entries) add(entry Entry) {
	if e.Grants == nil {
		*e = Entries{Grants: map[string]int64{}, Tokens: map[string]int64{}, Apps: map[string]CutOff{}}
	}
	switch entry.Kind {
	case Grant:
		e.Grants[entry.ID] = max(e.Grants[entry.ID], entry.Until)
	case Token:
		e.Tokens[entry.ID] = max(e.Tokens[entry.ID], entry.Until)
	case App:
		old := e.Apps[entry.ID]
		e.Apps[entry.ID] = CutOff{Before: max(old.Before, entry.Before), Until: max(old.Until, entry.Until)}
	}
}

// each calls visit with every entry.
func (e *Entries) each(visit func(Entry)) {
	for id, until := range e.Grants {
		visit(Entry{Kind: Grant, ID: id, Until: until})
	}
	for id, until := range e.Tokens {
		visit(Entry{Kind: Token, ID: id, Until: until})
	}
	for id, cutOff := range e.Apps {
		visit(Entry{Kind: App, ID: id, Before: cutOff.Before, Until: cutOff.Until})
	}
}

// prune drops what has expired by a Unix time.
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
	err = json.Unmarshal(payload, &l)
	switch {
	case l.Version != version: // This comes before err, since a newer version may be why the list did not decode.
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
