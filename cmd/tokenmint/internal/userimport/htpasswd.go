package userimport

import (
	"errors"
	"regexp"
	"strings"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// htpasswdSyntax matches a line with a name, a colon and anything like a hash, even one that cannot be imported.
var htpasswdSyntax = regexp.MustCompile(`(?m)^[^#:\n][^:\n]*:[ \t]*(` +
	`[\w:]*\$.*\$|` + // the modular crypt format, as in $2y$05$
	`\{[\w@-]+\}|` + // a scheme in braces, as in {SHA}
	`[./\w]{13}$|` + // DES crypt
	`[\w+/]{32,}=*$|` + // a bare digest in hex or base64
	`[^:\n]*:[[:xdigit:]]{32}$)`) // htdigest's realm and MD5

func (l *List) readHtpasswd(text []byte) {
	for i, line := range strings.Split(string(text), "\n") {
		line = strings.TrimSpace(strings.TrimPrefix(line, "\uFEFF"))
		if line == "" || line[0] == '#' {
			continue
		}
		name, rest, ok := strings.Cut(line, ":")
		if !ok {
			l.fail(i+1, errors.New("it has no colon; write name:hash, or start a comment with #"))
			continue
		}
		hash, _, _ := strings.Cut(rest, ":") // nginx allows a comment as a third field.
		if registry.HashKind(hash) == "" && registry.HashKind(rest) != "" {
			hash = rest // Some hashes hold colons.
		}
		l.add(Entry{Line: i + 1, User: &registry.User{Name: tidy(name), PasswordHash: strings.TrimSpace(hash)}})
	}
}
