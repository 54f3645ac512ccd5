package token

import (
	"strconv"
	"strings"
)

// Nearly every token has exactly the layout that we write, with nothing escaped.
// Matching that layout costs far less than encoding/json does, and anything
// else is left to encoding/json. A fuzz test holds the two to the same result.

func readUsualHeader(text string) (header, bool) {
	m := matcher{rest: text}
	h := header{Alg: m.text(`{"alg":"`), Kid: m.text(`,"kid":"`), Typ: m.text(`,"typ":"`)}
	if !m.done() {
		return header{}, false
	}
	return h, true
}

func readUsual(text string) (Claims, bool) {
	m := matcher{rest: text}
	c := Claims{
		Issuer: m.text(`{"iss":"`), Subject: m.text(`,"sub":"`), Audience: Audience{m.text(`,"aud":"`)},
		ExpiresAt: m.number(`,"exp":`), IssuedAt: m.number(`,"iat":`), ID: m.text(`,"jti":"`),
		ClientID: m.text(`,"client_id":"`), AppID: m.text(`,"app_id":"`), Scope: m.text(`,"scope":"`),
	}
	if m.rest != "}" {
		c.User, c.GrantID = m.text(`,"user":"`), m.text(`,"grant_id":"`)
	}
	return c, m.done()
}

// matcher takes values off the front of rest. A mismatch empties it for good.
type matcher struct{ rest string }

func (m *matcher) done() bool { return m.rest == "}" }

// text reads prefix, printable ASCII without escapes, and a closing quote.
func (m *matcher) text(prefix string) string {
	rest, ok := strings.CutPrefix(m.rest, prefix)
	end := strings.IndexByte(rest, '"')
	for i := 0; ok && i < end; i++ {
		ok = rest[i] >= ' ' && rest[i] <= '~' && rest[i] != '\\'
	}
	if !ok || end < 0 {
		m.rest = ""
		return ""
	}
	m.rest = rest[end+1:]
	return rest[:end]
}

// number reads prefix, and a positive integer up to the next comma.
func (m *matcher) number(prefix string) int64 {
	rest, ok := strings.CutPrefix(m.rest, prefix)
	digits, _, _ := strings.Cut(rest, ",")
	n, err := strconv.ParseInt(digits, 10, 64)
	if m.rest = rest[len(digits):]; !ok || err != nil || digits[0] < '1' {
		m.rest = ""
	}
	return n
}
