package settings

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/httpserver"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

var (
	redisSyntax  = regexp.MustCompile(`^rediss?(\+sentinel|\+cluster)?://`)
	prefixSyntax = regexp.MustCompile(`^[A-Za-z0-9_.:/@#+=-]{1,64}$`)
	headerSyntax = regexp.MustCompile(`^[A-Za-z0-9_-]+$`)
)

// setText lets any text be empty. check may be nil.
func setText(field *string, text string, check func(string) error) error {
	if *field = text; text == "" || check == nil {
		return nil
	}
	return check(text)
}

func setNumber(field *int, text string, least, most int) (err error) {
	if *field, err = strconv.Atoi(text); err != nil || *field < least || *field > most {
		return fmt.Errorf("%.40q will not do; give a whole number from %d to %d", text, least, most)
	}
	return nil
}

func setDuration(field *time.Duration, text string, r registry.Range) (err error) {
	if *field, err = registry.ParseDuration(text); err != nil {
		return err
	}
	return r.Check(*field)
}

func setSwitch(field *bool, text string) (err error) {
	if *field, err = strconv.ParseBool(text); err != nil {
		return fmt.Errorf("%.40q will not do; write true or false", text)
	}
	return nil
}

// words splits a list at commas and white space.
func words(text string) []string { return strings.Fields(strings.ReplaceAll(text, ",", " ")) }

func setWords(field *[]string, text string, check func(string) error) error {
	*field = nil
	for _, word := range words(text) {
		if err := check(word); err != nil {
			return err
		}
		if !slices.Contains(*field, word) {
			*field = append(*field, word)
		}
	}
	return nil
}

// setRequirements splits at commas that no backslash precedes.
func setRequirements(field *[]string, text string) error {
	*field = nil
	for item := range strings.FieldsFuncSeq(strings.ReplaceAll(text, `\,`, "\x00"), func(r rune) bool { return r == ',' }) {
		claim, value, _ := strings.Cut(strings.ReplaceAll(item, "\x00", ","), "=")
		if claim, value = strings.TrimSpace(claim), strings.TrimSpace(value); claim == "" || value == "" {
			return fmt.Errorf("%.80q is no claim and value; write it like hd=example.com", item)
		}
		*field = append(*field, claim+"="+value)
	}
	return nil
}

func oneOf(choices ...string) func(string) error {
	return func(text string) error {
		if !slices.Contains(choices, text) {
			return fmt.Errorf("%.40q will not do; choose from %s", text, strings.Join(choices, ", "))
		}
		return nil
	}
}

func setLevel(field *slog.Level, text string) error {
	if field.UnmarshalText([]byte(text)) != nil {
		return fmt.Errorf("%.40q is not a level; use debug, info, warn or error", text)
	}
	return nil
}

// setProxies refuses a range such as 10.0.0.1/8, which may trust far more hosts than was meant.
func setProxies(field *[]netip.Prefix, text string) error {
	prefixes, err := httpserver.ParseProxies(words(text))
	if err != nil {
		return err
	}
	for _, prefix := range prefixes {
		if prefix != prefix.Masked() {
			return fmt.Errorf("%q could mean one host or its network; write %v or %v", prefix, prefix.Addr(), prefix.Masked())
		}
	}
	*field = prefixes
	return nil
}

func checkAddress(text string) error {
	_, port, err := net.SplitHostPort(text)
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return fmt.Errorf("%.80q is no host and port; write it like 127.0.0.1:8080, [::1]:8080 or :8080", text)
	}
	return nil
}

// checkRedis leaves the rest of the URL to the store.
func checkRedis(text string) error {
	if !redisSyntax.MatchString(text) {
		return errors.New("the URL must start with redis://, rediss://, redis[s]+sentinel:// or redis[s]+cluster://")
	}
	return nil
}

// checkPrefix keeps out braces, which Redis Cluster reads, and the characters of patterns.
func checkPrefix(text string) error {
	if !prefixSyntax.MatchString(text) {
		return fmt.Errorf("%.80q will not do; use up to 64 letters, digits and _.:/@#+=- and no braces", text)
	}
	return nil
}

func checkHeader(text string) error {
	if !headerSyntax.MatchString(text) {
		return fmt.Errorf("%.80q is not a header's name; write it like X-Forwarded-User", text)
	}
	return nil
}

func checkLabel(text string) error {
	if len(text) > 255 || !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) {
		return errors.New("give one line of UTF-8 text, of at most 255 bytes")
	}
	return nil
}
