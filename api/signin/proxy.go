package signin

import (
	"context"
	"fmt"

	"github.com/tokenmint/tokenmint/issuer"
)

// Proxy takes the user from the headers that an authenticating reverse proxy sets.
type Proxy struct {
	UserHeader  string
	EmailHeader string // optional
}

// Identify returns the user that the headers name. It fails with [ErrNobody] if they name
// none, and with another error if the proxy sent a header that cannot be used.
func (p *Proxy) Identify(_ context.Context, a Attempt) (Identity, error) {
	names := a.Header.Values(p.UserHeader)
	switch {
	case len(names) > 1:
		return Identity{}, fmt.Errorf("the header %s came %d times; the proxy must replace it, not add to it", p.UserHeader, len(names))
	case len(names) == 0 || names[0] == "":
		return Identity{}, ErrNobody
	case textOrEmpty(names[0]) == "":
		return Identity{}, fmt.Errorf("the header %s is not UTF-8 text of at most %d bytes", p.UserHeader, maxText)
	}
	user := issuer.User{Name: proxySource + names[0], Profile: issuer.Profile{Username: names[0]}}
	user.Subject = Subject(user.Name, "")
	if emails := a.Header.Values(p.EmailHeader); len(emails) == 1 {
		user.Email = textOrEmpty(emails[0])
	}
	return Identity{User: user}, nil
}
