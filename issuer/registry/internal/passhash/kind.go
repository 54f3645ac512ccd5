package passhash

// This file guesses what kind of hash a text is. An import uses that to name a hash that
// cannot be checked, and to keep a hash from being taken for a password.

import (
	"regexp"
	"strings"
	"sync"
)

// labelledKinds are the hashes that a label or a shape gives away, even when they are
// cut short. The first whose syntax matches names the text.
var labelledKinds = []struct{ syntax, name string }{
	{`^(!+|\*+|\*(LK|NP)\*.*|\*?LOCKED\*?|!+[$*{].{20,}|![[:alnum:]]{40}|` +
		`[(<\[]?(?i:null|nil|none|nan|n/a|undefined)[)>\]]?|\\N)$`, "the placeholder of a locked account or a missing password"},
	{`^((?i)\{(noop|plain|plaintext|clear|cleartext)\}|plain\$\$)`, "a password behind a label such as {noop} (remove the label)"},
	{`^(?i)\{(sasl|kerberos|k5key|unix)\}`, "LDAP's pointer to another service"},
	{`^\$wp\$`, "WordPress's bcrypt of an HMAC"},
	{`^(bcrypt_sha256|\$bcrypt-sha256)\$`, "bcrypt of a SHA-256 digest (Django, passlib)"},
	{`\$2x?\$\d\d\$`, "an obsolete bcrypt hash ($2$ or $2x$)"},
	{`\$2[aby]\$+\d\d\$|^\$2[abxy]\$`, "a bcrypt hash"},
	{`\$argon2i\$`, "an argon2i hash"},
	{`\$argon2d\$`, "an argon2d hash"},
	{`\$argon2id\$([mtp]=|v=16)`, "an argon2id hash of the obsolete version 16"},
	{`\$argon2\w*\$`, "an argon2id hash"},
	{`^(?i)(SCRAM-SHA-\d+\$|\$scram\$|\{SCRAM-)`, "a SCRAM verifier (PostgreSQL and others)"},
	{`"(secretData|hashedSaltedValue)"|^\{\s*"value"\s*:.*"salt"`, "a Keycloak credential, or half of one"},
	{`^(?i)([${:]|grub\.)?pbkdf2[\w@-]*[$:.}]|^\$p5k2\$|^\{PKCS5S2\}`, "a PBKDF2 hash"},
	{`^AQAAAA[AEI]AA`, "a PBKDF2 hash of ASP.NET Identity"},
	{`^(?i:\{crypt\})?\$g?y\$.+\$`, "a yescrypt hash"},
	{`^(?i)(\$?scrypt[$:].+\$|\{scrypt[@}]|\$(7|s0|e0801|100801)\$.+\$)`, "an scrypt hash"},
	{`^\$apr1\$`, "Apache's MD5 hash ($apr1$)"},
	{`^(\{[\w-]+\})?\$(1\$.*\$|md5[$,])`, "an MD5 crypt hash"},
	{`^(\{[\w-]+\})?\$5\$.*\$`, "a SHA-256 crypt hash"},
	{`^(\{[\w-]+\})?\$6\$.*\$`, "a SHA-512 crypt hash"},
	{`^(\{[\w-]+\})?\$sha1\$`, "a SHA-1 crypt hash"},
	{`^((?i)\{crypt\}|crypt\$.*\$)`, "a crypt(3) hash"},
	{`^U?\$[PH]\$[./[:alnum:]]{16}`, "a phpass MD5 hash (WordPress, phpBB)"},
	{`^U?\$S\$[./[:alnum:]]{16}`, "Drupal's SHA-512 hash"},
	{`^(\*[[:xdigit:]]{40}$|\$A\$\d{3}\$)`, "MySQL's SHA hash"},
	{`^(?i)\{s?sha-?\d*(\.\w+)?\}`, "a SHA or SSHA digest (LDAP, htpasswd, Spring Security)"},
	{`^(?i)\{(s|plain-|ldap-)?md[45](\.\w+)?\}`, "an MD4 or MD5 digest (LDAP, Spring Security)"},
	{`^(unsalted_)?md5(\$.*\$|[[:xdigit:]]{32}$)`, "an MD5 digest (Django, Werkzeug, PostgreSQL)"},
	{`^(unsalted_)?sha\d+\$.*\$`, "a SHA-1 or SHA-2 digest (Django, Werkzeug)"},
	{`^[[:xdigit:]]{32}$`, "an MD5 or NT digest in hex"},
	{`^[[:xdigit:]]{40}$`, "a SHA-1 digest in hex"},
	{`^[[:xdigit:]]{64}$`, "a SHA-256 digest in hex"},
	{`^[[:xdigit:]]{128}$`, "a SHA-512 digest in hex"},
	{`[[:xdigit:]]{32}`, "a digest in hex"},
}

// labelledSyntax compiles labelledKinds on first use, since a server with a sound users file never needs them.
var labelledSyntax = sync.OnceValue(func() (compiled []*regexp.Regexp) {
	for _, kind := range labelledKinds {
		compiled = append(compiled, regexp.MustCompile(kind.syntax))
	}
	return compiled
})

// shortWords are the capitalised words of two or three letters that passwords often hold.
const shortWords = `A[mnst]|B[ey]|[DGNST]o|Hi|I[fnst]|M[ey]|O[fnr]|Up|We|And|Can|For|Let|New|Not|Our|The|You`

var (
	// wordsSyntax matches what the characters of a digest seldom form: words, numbers and
	// separators; a single case; or a short text that ends in a number such as a year.
	wordsSyntax = regexp.MustCompile(`^([a-z]{3,}|[AIi]?([A-Z][a-z]{3,}|` + shortWords + `)|[A-Z][a-z]{1,2}[_-]|\d|[./_+-])+$` +
		`|^[^a-z]+$|^[^A-Z]+$|^.{0,20}\d{4}$`)

	shortHexSyntax = regexp.MustCompile(`^([0-9a-f]{16}|[0-9A-F]{16})$`)

	// desSyntax matches a salt and blocks of 11 characters, the last of which holds four bits.
	desSyntax = regexp.MustCompile(`^!?([./[:alnum:]]{2}|_[./[:alnum:]]{8})([./[:alnum:]]{10}[.26AEIMQUYcgkosw])+$`)

	// base64Syntax matches base64 that is padded, or else holds 16, 20, 28, or at least 32 bytes.
	base64Syntax = regexp.MustCompile(`^([\w+/-]{22,}={1,2}|[\w+/-]{21}[AQgw]|[\w+/-]{26}[AEIMQUYcgkosw048]|` +
		`[\w+/-]{37}[AQgw]|[\w+/.-]{43,})$`)

	// unknownLabelSyntax matches any label in braces or dollar signs. Its third group is the digest.
	unknownLabelSyntax = regexp.MustCompile(`^(\{[\w.@|-]+\}|\$[\w,=-]+\$(.*\$)?)([\w+/.=-]{20,})$`)
)

// Kind says in a few words whose password hash text seems to be, whether we
// can check it or not. It returns "" for text that looks like none. A random
// password in hex or base64 cannot be told from a digest, and counts as one.
func Kind(text string) string {
	text = strings.Trim(text, `'" `)
	for i, syntax := range labelledSyntax() {
		if syntax.MatchString(text) {
			return labelledKinds[i].name
		}
	}
	if m := unknownLabelSyntax.FindStringSubmatch(text); m != nil && looksRandom(m[3]) {
		return "a hash of a rare scheme"
	}
	switch {
	case shortHexSyntax.MatchString(text) && strings.Trim(text, "0123456789") != "":
		return "half an MD5 digest or MySQL's old hash"
	case desSyntax.MatchString(text) && looksRandom(text):
		return "a DES crypt hash"
	}
	// A salt, a cost or JSON may stand around a digest.
	for _, part := range strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(`$:;,|#*{}"' `, r) }) {
		if base64Syntax.MatchString(part) && (strings.HasSuffix(part, "=") || looksRandom(part)) {
			return "a digest in base64"
		}
	}
	return ""
}

func looksRandom(text string) bool { return !wordsSyntax.MatchString(text) }
