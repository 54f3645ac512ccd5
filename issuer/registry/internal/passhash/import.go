package passhash

// This file converts the spellings in which other systems write argon2id, bcrypt and
// PBKDF2 hashes to the canonical ones of parse.go. It only rearranges: the parser then
// checks the result.

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Import returns an argon2id, bcrypt or PBKDF2 hash that another system wrote, in its
// canonical spelling. Its error names any other kind of hash, and quotes nothing.
func Import(text string) (string, error) {
	if _, err := parseCanonical(text); err == nil {
		return text, nil
	}
	text = toCanonical(text)
	if _, err := parseCanonical(text); err != nil {
		return "", err
	}
	return text, nil
}

// wrappedSyntax matches a canonical hash inside a wrapper that changes nothing: a label
// of Django, Spring Security, LDAP or Dovecot, or the quotes of Python's bytes.
var wrappedSyntax = regexp.MustCompile(`^(?:bcrypt\$|argon2|b'|(?i:\{(?:b?crypt|blf-crypt|argon2(?:id)?(?:@\w+)?)\}))` +
	`(\$(?:2[aby]|argon2id)\$[^']*)'?$`)

// spellings lists the foreign spellings. Each one's convert gets the groups that its
// syntax matched, and returns the canonical spelling, or "" if it cannot.
var spellings = []struct {
	syntax  *regexp.Regexp
	convert func(m []string) string
}{
	// The PHC string format. Libraries differ in the order of the parameters.
	{regexp.MustCompile(`^\$argon2id\$v=19\$([^$]*)\$([^$]*)\$([^$]*)$`), func(m []string) string {
		p := phcParameters(m[1], "m", "t", "p")
		return formatArgon2(fmt.Sprintf("m=%s,t=%s,p=%s", p["m"], p["t"], p["p"]), fromBase64(m[2]), fromBase64(m[3]))
	}},
	// The same with PBKDF2, as Auth0 and Ory use it. The parameter l only repeats the length of the sum.
	{regexp.MustCompile(`^\$pbkdf2(?:-(\w+))?\$([a-z]+=[^$]*)\$([^$]*)\$([^$]*)$`), func(m []string) string {
		p := phcParameters(m[2], "i", "l")
		return formatPBKDF2(cmp.Or(m[1], "sha1"), p["i"], fromBase64(m[3]), fromBase64(m[4]))
	}},
	// Django.
	{regexp.MustCompile(`^pbkdf2_(\w+)\$(\d+)\$([^$]*)\$([^$]*)$`), func(m []string) string {
		return formatPBKDF2(m[1], m[2], []byte(m[3]), wholeSum(m[1], fromBase64(m[4])))
	}},
	// Werkzeug, and so Flask.
	{regexp.MustCompile(`^pbkdf2:(\w+):(\d+)\$([^$]*)\$([^$]*)$`), func(m []string) string {
		return formatPBKDF2(m[1], m[2], []byte(m[3]), wholeSum(m[1], fromHex(m[4])))
	}},
	// passlib and OpenLDAP.
	{regexp.MustCompile(`^(?i)[${]pbkdf2(?:-(\w+))?[$}](\d+)\$([^$]*)\$([^$]*)$`), func(m []string) string {
		digest := strings.ToLower(cmp.Or(m[1], "sha1"))
		return formatPBKDF2(digest, m[2], fromBase64(m[3]), wholeSum(digest, fromBase64(m[4])))
	}},
	// Dovecot.
	{regexp.MustCompile(`^\{PBKDF2\}\$1\$([^$]*)\$(\d+)\$([^$]*)$`), func(m []string) string {
		return formatPBKDF2("sha1", m[2], []byte(m[1]), wholeSum("sha1", fromHex(m[3])))
	}},
	// 389 Directory Server, and so FreeIPA: iterations, salt and sum in 4, 64 and 256 bytes.
	{regexp.MustCompile(`^\{PBKDF2_SHA256\}([A-Za-z0-9+/]{432})$`), func(m []string) string {
		b := fromBase64(m[1])
		return formatPBKDF2("sha256", fmt.Sprint(binary.BigEndian.Uint32(b)), b[4:68], b[68:])
	}},
	// Spring Security and Atlassian record no cost: the label stands for their defaults.
	{regexp.MustCompile(`^\{pbkdf2\}([[:xdigit:]]{16})([[:xdigit:]]{64})$`), func(m []string) string {
		return formatPBKDF2("sha1", "185000", fromHex(m[1]), fromHex(m[2]))
	}},
	{regexp.MustCompile(`^\{pbkdf2@SpringSecurity_v5_8\}([[:xdigit:]]{32})([[:xdigit:]]{64})$`), func(m []string) string {
		return formatPBKDF2("sha256", "310000", fromHex(m[1]), fromHex(m[2]))
	}},
	{regexp.MustCompile(`^\{PKCS5S2\}([A-Za-z0-9+/]{64})$`), func(m []string) string {
		b := fromBase64(m[1])
		return formatPBKDF2("sha1", "10000", b[:16], b[16:])
	}},
	{regexp.MustCompile(`^A[A-Za-z0-9+/]{59,}={0,2}$`), func(m []string) string { return fromASPNET(fromBase64(m[0])) }},
	{regexp.MustCompile(`(?s)^\{.*"secretData".*\}$`), func(m []string) string { return fromKeycloak(m[0]) }},
}

// toCanonical converts a spelling that it knows, and returns any other text as it is.
func toCanonical(text string) string {
	text = wrappedSyntax.ReplaceAllString(text, "$1")
	for _, s := range spellings {
		if m := s.syntax.FindStringSubmatch(text); m != nil {
			return cmp.Or(s.convert(m), text)
		}
	}
	return text
}

// phcParameters reads a list such as "t=2,m=19456,p=1" by name. It returns nil if a value is not a number,
// or if a name is repeated or not among known, since such a parameter may have changed the sum.
func phcParameters(list string, known ...string) map[string]string {
	values := map[string]string{}
	for parameter := range strings.SplitSeq(list, ",") {
		name, value, _ := strings.Cut(parameter, "=")
		isNumber := value != "" && strings.Trim(value, "0123456789") == ""
		if !isNumber || values[name] != "" || !slices.Contains(known, name) {
			return nil
		}
		values[name] = value
	}
	return values
}

// wholeSum returns nil for a sum that was cut short, as a narrow database column does.
// It is for spellings whose sums are at least as long as the digest.
func wholeSum(digest string, sum []byte) []byte {
	if h := pbkdf2Digests[digest]; h > 0 && len(sum) < h.Size() {
		return nil
	}
	return sum
}

// fromASPNET converts a hash of ASP.NET Identity. Version 2 is the byte 0, the salt and
// the sum. Version 3 is the byte 1, three 32-bit numbers (the digest, the iterations and
// the salt's length), the salt and the sum.
func fromASPNET(b []byte) string {
	const (
		v2SaltEnd    = 1 + 16
		v2Length     = v2SaltEnd + 32
		v3HeadLength = 1 + 3*4
	)
	if len(b) == v2Length && b[0] == 0 {
		return formatPBKDF2("sha1", "1000", b[1:v2SaltEnd], b[v2SaltEnd:])
	}
	if len(b) < v3HeadLength || b[0] != 1 {
		return ""
	}
	digests := []string{"sha1", "sha256", "sha512"}
	digest := int64(binary.BigEndian.Uint32(b[1:]))
	iterations := int64(binary.BigEndian.Uint32(b[5:]))
	saltLength := int64(binary.BigEndian.Uint32(b[9:]))
	rest := b[v3HeadLength:]
	if digest >= int64(len(digests)) || saltLength > int64(len(rest)) {
		return ""
	}
	return formatPBKDF2(digests[digest], strconv.FormatInt(iterations, 10), rest[:saltLength], rest[saltLength:])
}

// fromKeycloak converts a credential of a realm export, whose two halves are JSON inside strings.
func fromKeycloak(text string) string {
	var credential struct{ SecretData, CredentialData string }
	var secret struct{ Value, Salt []byte }
	var method struct {
		Algorithm            string
		HashIterations       int
		AdditionalParameters map[string][1]string
	}
	if json.Unmarshal([]byte(text), &credential) != nil ||
		json.Unmarshal([]byte(credential.SecretData), &secret) != nil ||
		json.Unmarshal([]byte(credential.CredentialData), &method) != nil {
		return ""
	}
	switch method.Algorithm {
	case "pbkdf2", "pbkdf2-sha256", "pbkdf2-sha512":
		_, digest, _ := strings.Cut(method.Algorithm, "-")
		return formatPBKDF2(cmp.Or(digest, "sha1"), strconv.Itoa(method.HashIterations), secret.Salt, secret.Value)
	case "argon2":
		more := method.AdditionalParameters
		if more["type"][0] == "id" && more["version"][0] == "1.3" {
			parameters := fmt.Sprintf("m=%s,t=%d,p=%s", more["memory"][0], method.HashIterations, more["parallelism"][0])
			return formatArgon2(parameters, secret.Salt, secret.Value)
		}
	}
	return ""
}

var base64Dialects = strings.NewReplacer(".", "+", "-", "+", "_", "/")

// fromBase64 takes the standard, URL and passlib alphabets, padded or not. It
// returns nil for anything else.
func fromBase64(text string) []byte {
	b, err := phcBase64.DecodeString(base64Dialects.Replace(strings.TrimRight(text, "=")))
	if err != nil {
		return nil
	}
	return b
}

// fromHex returns nil for anything but hex.
func fromHex(text string) []byte {
	b, err := hex.DecodeString(text)
	if err != nil {
		return nil
	}
	return b
}
