package issuer

import (
	"encoding/hex"
	"fmt"
	"log/slog"
	"time"

	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/token"
	"github.com/tokenmint/tokenmint/revocation"
)

// GrantID is a hash of a grant's secret. Its text is the grant_id claim.
type GrantID [16]byte

func (id GrantID) String() string { return hex.EncodeToString(id[:]) }

// ParseGrantID is the inverse of [GrantID.String].
func ParseGrantID(s string) (GrantID, error) {
	b, err := hex.DecodeString(s)
	if err != nil || len(b) != len(GrantID{}) {
		return GrantID{}, fmt.Errorf("a grant id is %d hexadecimal digits; `tokenmint grants list` shows them", 2*len(GrantID{}))
	}
	return GrantID(b), nil
}

// GrantRef locates a grant. A store keeps one user's grants together, so that
// a grant and its index can change in one step.
type GrantRef struct {
	User registry.UserKey
	ID   GrantID
}

// Stamp fingerprints what a grant or sign-in was made under: the user's
// password and the keyring's secret. When either changes, it stops matching.
type Stamp [6]byte

// Grant is one approval by a user, and the state of the one code and the chain
// of refresh tokens that come from it. No string in it holds a zero byte.
type Grant struct {
	GrantRef
	App       string
	Subject   string
	Scope     string // space-separated, in the order of the registration
	Resources string // likewise; empty allows any of the app's audiences
	Profile   string // JSON; what is withheld, and the profile of a user who is not in the users file
	Stamp     Stamp
	AuthTime  int64 // Unix seconds

	// Generation is that of the token which may be spent next: 0 for the code,
	// then 1, 2, … for refresh tokens.
	Generation    uint32
	Attempt       uint64 // the request that last spent a token
	Created       int64  // Unix milliseconds; reset when the code is exchanged
	Spent         int64  // Unix milliseconds; when the previous token was first used
	Expires       int64  // Unix milliseconds; when the current token expires
	AccessExpires int64  // Unix seconds; the latest exp of any access token, or 0
	Ended         bool   // set while the grant is being ended
}

// KeepUntil is when, in Unix milliseconds, a store drops the grant. It outlasts
// the access tokens, so that revoking a user can still find and list them.
func (g *Grant) KeepUntil() int64 {
	return max(g.Expires, g.AccessExpires*1000+token.MaxLeeway.Milliseconds())
}

// Revocation returns the list entry that covers the grant's access tokens, and
// whether a verifier could still accept any of them.
func (g *Grant) Revocation(now time.Time) (revocation.Entry, bool) {
	e := revocation.Entry{Kind: revocation.Grant, ID: g.ID.String(), Until: listedUntil(g.AccessExpires)}
	return e, e.Until > now.Unix()
}

// attrs identifies the grant in an audit event.
func (g *Grant) attrs() []slog.Attr {
	return []slog.Attr{slog.String("app_id", g.App), slog.String("sub", g.Subject), slog.String("grant_id", g.ID.String())}
}

// listedUntil returns how long a token that expires at exp must stay on the revocation list. Both are Unix seconds.
func listedUntil(exp int64) int64 { return exp + int64(token.MaxLeeway/time.Second) }
