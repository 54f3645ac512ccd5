package issuer

import (
	"cmp"
	"encoding/json"
	"maps"
	"strings"

	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/token"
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
	Admitted string `json:"admitted,omitempty"` // on what grounds, for [Hooks].Trusts to read

	// Withheld names, one a line, what a grant must never give: extra claims, in any
	// language, the standard claims of a scope, and offline_access if the user refused that.
	Withheld string `json:"withheld,omitempty"`

	local   *registry.User
	granted string // the scope of the grant that the user was read from, if any
}

// storedUser keeps the claims as JSON, where a string would quote them again.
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

// Label is what pages call the user.
func (u User) Label() string { return cmp.Or(u.Username, u.Email, u.FullName, u.Name) }

func (u User) key() registry.UserKey { return registry.KeyOf(u.Subject) }

// claims returns the user's own extra claims, but for those that are withheld.
func (u User) claims() registry.Claims {
	claims := u.allClaims()
	if u.Withheld != "" {
		claims = maps.Clone(claims)
		maps.DeleteFunc(claims, func(name string, _ json.RawMessage) bool { return u.withholds(name) })
	}
	return claims
}

// withholds reports whether the grant must never give a claim, or offline_access.
func (u User) withholds(name string) bool {
	untagged, _, _ := strings.Cut(name, "#")
	if u.listsAsWithheld(name) || u.listsAsWithheld(untagged) {
		return true
	}
	// A scope such as profile stands for all its standard claims, except one that was granted as a scope of its own.
	grantedByName := hasWord(u.granted, name) || hasWord(u.granted, untagged)
	return u.listsAsWithheld(standardScopes[untagged]) && !grantedByName
}

func (u User) listsAsWithheld(name string) bool {
	for withheld := range strings.SplitSeq(u.Withheld, "\n") {
		if withheld != "" && withheld == name {
			return true
		}
	}
	return false
}

func (u User) allClaims() registry.Claims {
	if u.local != nil {
		return u.local.Claims
	}
	if u.Claims == "" {
		return nil
	}
	var claims registry.Claims
	_ = json.Unmarshal([]byte(u.Claims), &claims) // what is no object holds no claims
	return claims
}

// describe says in an access token who its user is, and how they signed in.
func (u User) describe(c *token.Claims) {
	c.Subject, c.User, c.ACR, c.AMR = u.Subject, u.Name, u.ACR, strings.Fields(u.AMR)
}

// shownTo returns the part of the profile that a scope discloses (Core §5.4).
func (p Profile) shownTo(scope string) Profile {
	if !hasWord(scope, scopeProfile) {
		p.Username, p.FullName = "", ""
	}
	if !hasWord(scope, scopeEmail) {
		p.Email, p.EmailVerified = "", nil
	}
	return p
}

// stored is what must travel with a grant or session to know the user again:
// for one who is in the users file, only what is withheld.
func (u User) stored() string {
	switch {
	case u.local == nil:
		return compact(storedUser{u, json.RawMessage(u.Claims)})
	case u.Withheld != "":
		return compact(User{Withheld: u.Withheld})
	}
	return ""
}

// user is the inverse of stored. It fails for a user who has been removed or
// disabled, or whose source or stamp has changed.
func (s step) user(subject, stored string, stamp Stamp) (User, bool) {
	u := User{Subject: subject}
	if strings.Contains(subject, ":") {
		outside := storedUser{User: u}
		err := json.Unmarshal([]byte(stored), &outside)
		u = outside.User
		u.Claims = string(outside.Claims)
		if err != nil || s.hooks.Trusts != nil && !s.hooks.Trusts(u) {
			return User{}, false
		}
	} else if local := s.Users.ByKey(u.key()); local != nil && !local.Disabled {
		u = LocalUser(local)
		if stored != "" {
			var kept User
			if json.Unmarshal([]byte(stored), &kept) != nil {
				return User{}, false
			}
			u.Withheld = kept.Withheld
		}
	} else {
		return User{}, false
	}
	return u, stamp == s.stamp(u.local)
}

// userOf returns the user of a grant, as [step.user] does.
func (s step) userOf(g *Grant) (User, bool) {
	u, ok := s.user(g.Subject, g.Profile, g.Stamp)
	u.granted = g.Scope
	return u, ok
}

// stamp takes nil for a user who is not in the users file.
func (s step) stamp(local *registry.User) Stamp {
	credential := make([]byte, 0, 256) // on the stack
	if local != nil {
		credential = append(append(append(credential, local.ID...), ' '), local.PasswordHash...)
	}
	sum := s.Keys.MAC("stamp", credential)
	return Stamp(sum[:len(Stamp{})])
}
