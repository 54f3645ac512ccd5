package signin

import (
	"context"
	"fmt"

	"github.com/tokenmint/tokenmint/issuer"
)

// Proxy believes the headers that an authenticating reverse proxy sets.
type Proxy struct {
	UserHeader  string
	EmailHeader string // optional
}

// Identify implements [Method].
func (p *Proxy) Identify(_ context.Context, a Attempt) (Identity, error) {
	names := a.Header.Values(p.UserHeader)
	switch {
	case len(names) > 1:
		return Identity{}, fmt.Errorf("the header %s came %d times; the proxy must replace it, not add to it", p.UserHeader, len(names))
	case len(names) == 0 || names[0] == "":
		return Identity{}, ErrNobody
	case text(names[0]) == "":
		return Identity{}, fmt.Errorf("the header %s is not UTF-8 text of at most 255 bytes", p.UserHeader)
	}
	u := issuer.User{Name: proxySource + names[0], Profile: issuer.Profile{Username: names[0]}}
	u.Subject = Subject(u.Name, "")
	if emails := a.Header.Values(p.EmailHeader); len(emails) == 1 {
		u.Email = text(emails[0])
	}
	return Identity{User: u}, nil
}
