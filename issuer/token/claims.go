// Package token defines the access token (RFC 9068) for the issuer and for
// resource servers alike. It also has the reader that every kind of JWT goes through.
package token

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

const (
	// Type is an access token's typ header, unless its app asked for "JWT".
	Type = "at+jwt"

	// MaxLeeway is how long past its expiry a revoked token stays on the
	// revocation list, and so the most leeway that a verifier may give.
	MaxLeeway = 30 * time.Second

	// MaxLifetime is the longest that an access token can be valid.
	MaxLifetime = 24 * time.Hour
)

// Claims are the payload of an access token. Times are Unix seconds.
type Claims struct {
	Issuer    string   `json:"iss"`
	Subject   string   `json:"sub"`
	Audience  Audience `json:"aud"`
	ExpiresAt int64    `json:"exp"`
	IssuedAt  int64    `json:"iat"`
	ID        string   `json:"jti"`
	ClientID  string   `json:"client_id"`
	AppID     string   `json:"app_id"`
	Scope     string   `json:"scope"`              // The scopes are separated by spaces.
	User      string   `json:"user,omitempty"`     // It is empty when the app acts for itself.
	GrantID   string   `json:"grant_id,omitempty"` // It is empty when the app acts for itself.

	// These claims say when and how the user signed in, as far as that is known (RFC 9068 §2.2.1).
	AuthTime int64    `json:"auth_time,omitempty"`
	ACR      string   `json:"acr,omitempty"`
	AMR      []string `json:"amr,omitempty"`

	Confirmation Confirmation `json:"cnf,omitzero"`  // It is zero for a bearer token.
	Actor        *Actor       `json:"act,omitempty"` // It is nil unless the token came from an exchange.

	// Extra holds the app's and the user's own claims. Reserved names are left out.
	Extra map[string]json.RawMessage `json:"-"`
}

// Confirmation binds a token to a key, whose holder alone may use it (RFC 9449 §6.1).
type Confirmation struct {
	JKT string `json:"jkt"` // This is the key's RFC 7638 thumbprint.
}

// Actor is an app that acts for the token's subject (RFC 8693 §4.1).
type Actor struct {
	Subject  string `json:"sub"`
	ClientID string `json:"client_id,omitempty"`
	Actor    *Actor `json:"act,omitempty"` // This is the app that acted before it, if any.
}

func (a *Actor) clone() *Actor {
	if a == nil {
		return nil
	}
	return &Actor{Subject: a.Subject, ClientID: a.ClientID, Actor: a.Actor.clone()}
}

// Clone returns a copy that shares nothing with c.
func (c *Claims) Clone() *Claims {
	clone := *c
	clone.Audience = slices.Clone(c.Audience)
	clone.AMR = slices.Clone(c.AMR)
	clone.Actor = c.Actor.clone()
	clone.Extra = maps.Clone(c.Extra)
	for name, value := range clone.Extra {
		clone.Extra[name] = slices.Clone(value)
	}
	return &clone
}

// reserved has the names that mean something in a token, an introspection response or user info.
var reserved = strings.Fields(`iss sub aud exp nbf iat jti client_id app_id scope scp user grant_id
	auth_time nonce acr amr azp at_hash c_hash sid cnf act may_act active token_type username
	name preferred_username email email_verified`)

// Reserved reports whether an extra claim must not have this name. Case does not
// count, since some JSON decoders, Go's among them, ignore it.
func Reserved(name string) bool {
	return slices.ContainsFunc(reserved, func(r string) bool { return strings.EqualFold(r, name) })
}

// HasScope reports whether the token carries a scope.
func (c *Claims) HasScope(scope string) bool {
	if scope == "" {
		return false
	}
	for carried := range strings.SplitSeq(c.Scope, " ") {
		if carried == scope {
			return true
		}
	}
	return false
}

// plain is Claims without its methods, so that they can call package json without recursing.
type plain Claims

// MarshalJSON writes the standard claims and those of Extra as one object.
func (c *Claims) MarshalJSON() ([]byte, error) {
	standardJSON, err := json.Marshal((*plain)(c))
	if err != nil || len(c.Extra) == 0 {
		return standardJSON, err
	}
	extra := withoutReserved(maps.Clone(c.Extra))
	extraJSON, err := json.Marshal(extra)
	if err != nil || len(extra) == 0 {
		return standardJSON, err
	}
	// A comma takes the place of the two braces between the objects.
	standardJSON[len(standardJSON)-1] = ','
	return append(standardJSON, extraJSON[1:]...), nil
}

// UnmarshalJSON reads the standard claims, and puts those whose names are not reserved into Extra.
func (c *Claims) UnmarshalJSON(data []byte) error {
	if err := json.Unmarshal(data, (*plain)(c)); err != nil {
		return err
	}
	err := json.Unmarshal(data, &c.Extra)
	c.Extra = withoutReserved(c.Extra)
	if len(c.Extra) == 0 {
		c.Extra = nil
	}
	return err
}

// withoutReserved deletes the reserved names from claims, and returns that same map.
func withoutReserved(claims map[string]json.RawMessage) map[string]json.RawMessage {
	maps.DeleteFunc(claims, func(name string, _ json.RawMessage) bool { return Reserved(name) })
	return claims
}

// GetIssuer implements [jwt.Claims].
func (c *Claims) GetIssuer() (string, error) { return c.Issuer, nil }

// GetSubject implements [jwt.Claims].
func (c *Claims) GetSubject() (string, error) { return c.Subject, nil }

// GetAudience implements [jwt.Claims].
func (c *Claims) GetAudience() (jwt.ClaimStrings, error) { return jwt.ClaimStrings(c.Audience), nil }

// GetExpirationTime implements [jwt.Claims].
func (c *Claims) GetExpirationTime() (*jwt.NumericDate, error) { return date(c.ExpiresAt), nil }

// GetIssuedAt implements [jwt.Claims].
func (c *Claims) GetIssuedAt() (*jwt.NumericDate, error) { return date(c.IssuedAt), nil }

// GetNotBefore implements [jwt.Claims]. There is no nbf: it would fail on a
// verifier whose clock is behind.
func (c *Claims) GetNotBefore() (*jwt.NumericDate, error) { return nil, nil }

func date(unix int64) *jwt.NumericDate { return jwt.NewNumericDate(time.Unix(unix, 0)) }

// Audience is a list that is written as a string when it has one member.
type Audience []string

// MarshalJSON implements [json.Marshaler].
func (a Audience) MarshalJSON() ([]byte, error) {
	if len(a) == 1 {
		return json.Marshal(a[0])
	}
	return json.Marshal([]string(a))
}

// UnmarshalJSON implements [json.Unmarshaler].
func (a *Audience) UnmarshalJSON(data []byte) error {
	if bytes.HasPrefix(data, []byte(`"`)) {
		*a = Audience{""}
		return json.Unmarshal(data, &(*a)[0])
	}
	return json.Unmarshal(data, (*[]string)(a))
}
