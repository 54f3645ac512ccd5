package issuer

import (
	"cmp"
	"encoding/json"
	"strings"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// User is a person whom a sign-in method has identified.
//
// Subjects and names in the users file never hold a colon, and those from any
// other source start with that source's name and a colon, so they cannot collide.
type User struct {
	Subject string `json:"-"`    // the sub claim
	Name    string `json:"user"` // the user claim
	Profile

	// What an outside source said at the sign-in. All are text, to keep User comparable.
	ACR      string `json:"acr,omitempty"`
	AMR      string `json:"amr,omitempty"`      // space-separated
	Claims   string `json:"-"`                  // extra claims that have been checked, as a JSON object
	Admitted string `json:"admitted,omitempty"` // the grounds on which the user was let in, for [Hooks].Trusts to read

	// Withheld names, one a line, what a grant must never give: an extra claim in any
	// language, a scope with its standard claims, or offline_access if the user declined that.
	Withheld string `json:"withheld,omitempty"`

	local   *registry.User // the entry in the users file, if any
	granted string         // the scope of the grant that the user was read from, if any
}

// storedUser is a user from an outside source, as a grant or a session keeps them. It has
// the claims as JSON, where a string would quote them again.
type storedUser struct {
	User
	Claims json.RawMessage `json:"claims,omitempty"`
}

// Profile holds the standard claims of OpenID Connect Core §5.1 that we know.
type Profile struct {
	Username      string `json:"preferred_username,omitempty"`
	FullName      string `json:"name,omitempty"`
	Email         string `json:"email,omitempty"`
	EmailVerified *bool  `json:"email_verified,omitempty"`
}

// LocalUser returns the identity of an entry in the users file.
func LocalUser(u *registry.User) User {
	p := Profile{Username: u.Name, FullName: u.FullName, Email: u.Email}
	if u.Email != "" {
		p.EmailVerified = &u.EmailVerified
	}
	return User{Subject: u.ID, Name: u.Name, Profile: p, local: u}
}

// Label returns what pages call the user.
func (u User) Label() string { return cmp.Or(u.Username, u.Email, u.FullName, u.Name) }

func (u User) key() registry.UserKey { return registry.KeyOf(u.Subject) }

// isOutside reports whether a subject comes from another source than the users file.
func isOutside(subject string) bool { return strings.Contains(subject, ":") }

// disclosedBy returns the part of the profile that a scope discloses (Core §5.4).
func (p Profile) disclosedBy(scope string) Profile {
	if !hasWord(scope, scopeProfile) {
		p.Username = ""
		p.FullName = ""
	}
	if !hasWord(scope, scopeEmail) {
		p.Email = ""
		p.EmailVerified = nil
	}
	return p
}

// stored returns what must travel with a grant or session to know the user again.
// For a user who is in the users file, that is only what is withheld.
func (u User) stored() string {
	switch {
	case u.local == nil:
		return compactJSON(storedUser{User: u, Claims: json.RawMessage(u.Claims)})
	case u.Withheld != "":
		return compactJSON(User{Withheld: u.Withheld})
	}
	return ""
}

// restoreUser is the inverse of [User.stored]. It fails for a user who has been removed or
// disabled, whose source is no longer trusted, or whose stamp has changed.
func (s snapshot) restoreUser(subject, stored string, stamp Stamp) (u User, ok bool) {
	if isOutside(subject) {
		u, ok = s.restoreOutsideUser(subject, stored)
	} else {
		u, ok = s.restoreLocalUser(subject, stored)
	}
	if !ok {
		return User{}, false
	}
	return u, stamp == s.stamp(u.local)
}

func (s snapshot) restoreOutsideUser(subject, stored string) (User, bool) {
	outside := storedUser{User: User{Subject: subject}}
	if json.Unmarshal([]byte(stored), &outside) != nil {
		return User{}, false
	}
	u := outside.User
	u.Claims = string(outside.Claims)
	return u, s.hooks.Trusts == nil || s.hooks.Trusts(u)
}

func (s snapshot) restoreLocalUser(subject, stored string) (User, bool) {
	local := s.Users.ByKey(registry.KeyOf(subject))
	if local == nil || local.Disabled {
		return User{}, false
	}
	u := LocalUser(local)
	if stored != "" {
		var kept User
		if json.Unmarshal([]byte(stored), &kept) != nil {
			return User{}, false
		}
		u.Withheld = kept.Withheld
	}
	return u, true
}

// userOf restores the user of a grant.
func (s snapshot) userOf(g *Grant) (User, bool) {
	u, ok := s.restoreUser(g.Subject, g.Profile, g.Stamp)
	u.granted = g.Scope
	return u, ok
}

// stamp returns a user's current [Stamp]. local is nil for a user who is not in the users file.
func (s snapshot) stamp(local *registry.User) Stamp {
	credential := make([]byte, 0, 256) // This stays on the stack.
	if local != nil {
		credential = append(credential, local.ID...)
		credential = append(credential, ' ')
		credential = append(credential, local.PasswordHash...)
	}
	sum := s.Keys.MAC("stamp", credential)
	return Stamp(sum[:len(Stamp{})])
}
