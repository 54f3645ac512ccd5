package signin

import (
	"encoding/json"
	"strconv"
	"strings"

	"github.com/tokenmint/tokenmint/issuer"
)

// claims are what an upstream provider says of a user. Providers differ in the types
// that they use, so a claim of an unexpected type counts as absent and fails no sign-in.
type claims map[string]json.RawMessage

// has reports whether a claim is present, and is neither null nor an empty string.
func (c claims) has(name string) bool {
	value := string(c[name])
	return value != "" && value != "null" && value != `""`
}

// text returns a claim if it is a string that is fit for our tokens, and otherwise "".
func (c claims) text(name string) string {
	var s string
	_ = json.Unmarshal(c[name], &s) // Any other type leaves s empty.
	return textOrEmpty(s)
}

// values returns a claim, or the members of a list, as text. What is not a string is returned as its JSON.
func (c claims) values(name string) []string {
	if !c.has(name) {
		return nil
	}
	var members []json.RawMessage
	if err := json.Unmarshal(c[name], &members); err != nil {
		members = []json.RawMessage{c[name]}
	}
	values := make([]string, len(members))
	for i, member := range members {
		if err := json.Unmarshal(member, &values[i]); err != nil {
			values[i] = string(member)
		}
	}
	return values
}

// unquoted returns a claim's JSON without quotes, since some providers send numbers and booleans as strings.
func (c claims) unquoted(name string) string { return strings.Trim(string(c[name]), `"`) }

// time returns a claim in Unix seconds, or 0 if it is no plausible time.
func (c claims) time(name string) int64 {
	const tooLate = 1e11 // This is in the year 5138, so such a number is not in seconds.
	seconds, err := strconv.ParseFloat(c.unquoted(name), 64)
	if err == nil && seconds > 0 && seconds < tooLate {
		return int64(seconds)
	}
	return 0
}

// emailVerified returns email_verified, or nil if the provider does not say or names no address.
func (c claims) emailVerified() *bool {
	verified, err := strconv.ParseBool(c.unquoted("email_verified"))
	if err != nil || c.text("email") == "" {
		return nil
	}
	return &verified
}

func (c claims) hasVerifiedEmail() bool {
	verified := c.emailVerified()
	return verified != nil && *verified
}

func (c claims) profile() issuer.Profile {
	return issuer.Profile{
		Username:      c.text("preferred_username"),
		FullName:      c.text("name"),
		Email:         c.text("email"),
		EmailVerified: c.emailVerified(),
	}
}

// addMissing copies from more the claims that c lacks. email_verified counts only with the address that it came with.
func (c claims) addMissing(more claims) {
	if !c.has("email") {
		delete(c, "email_verified")
	} else if !strings.EqualFold(c.text("email"), more.text("email")) {
		delete(more, "email_verified")
	}
	for name, value := range more {
		if !c.has(name) {
			c[name] = value
		}
	}
}
