package settings

// Each function named set... parses the text of one kind of value into a field of Settings.

import (
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/httpserver"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// setText calls check unless it is nil or the text is empty, which means that the setting is not set.
func setText(field *string, text string, check func(string) error) error {
	*field = text
	if text == "" || check == nil {
		return nil
	}
	return check(text)
}

func setNumber(field *int, text string, least, most int) error {
	n, err := strconv.Atoi(text)
	if err != nil || n < least || n > most {
		return fmt.Errorf("%.40q will not do; give a whole number from %d to %d", text, least, most)
	}
	*field = n
	return nil
}

func setDuration(field *time.Duration, text string, allowed registry.Range) error {
	duration, err := registry.ParseDuration(text)
	if err != nil {
		return err
	}
	*field = duration
	return allowed.Check(duration)
}

func setSwitch(field *bool, text string) error {
	on, err := strconv.ParseBool(text)
	if err != nil {
		return fmt.Errorf("%.40q will not do; write true or false", text)
	}
	*field = on
	return nil
}

// words splits a list at commas and white space.
func words(text string) []string { return strings.Fields(strings.ReplaceAll(text, ",", " ")) }

// setWords checks each word of a list, and drops repeated ones.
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

// setRequirements reads a comma-separated list of claim=value. A comma with a backslash before it is part of a value.
func setRequirements(field *[]string, text string) error {
	const escapedComma = "\x00" // It stands in for such a comma while the list is split.
	*field = nil
	text = strings.ReplaceAll(text, `\,`, escapedComma)
	for item := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' }) {
		claim, value, _ := strings.Cut(strings.ReplaceAll(item, escapedComma, ","), "=")
		claim = strings.TrimSpace(claim)
		value = strings.TrimSpace(value)
		if claim == "" || value == "" {
			return fmt.Errorf("%.80q is no claim and value; write it like hd=example.com", item)
		}
		*field = append(*field, claim+"="+value)
	}
	return nil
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
