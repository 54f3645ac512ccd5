package gate

import (
	"errors"
	"net/url"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

var (
	errAmbiguousPath = errors.New("servers could read this path in different ways; it may not hold dot segments, double slashes, " +
		"backslashes, semicolons, control characters, double encoding, or encoded slashes that could lead to another route")

	percentEncoded = regexp.MustCompile(`%([[:xdigit:]]{2}|[uU][[:xdigit:]]{4})`)
	slashDecoder   = strings.NewReplacer("%2F", "/", "%2f", "/")

	// A ServeMux matches no wildcard to a segment that is just an encoded slash, though other routers do. No rule
	// holds an encoded slash, so any other character serves in its place.
	slashHider = strings.NewReplacer("%2F", "*", "%2f", "*")
)

// All paths in this file are percent-encoded, as they are on the wire.

// checkPath refuses a path that servers could split into different segments.
func checkPath(path string) error {
	if hasEncodedSlash(path) {
		return errAmbiguousPath
	}
	return checkSegments(path)
}

func hasEncodedSlash(path string) bool {
	return strings.Contains(path, "%2F") || strings.Contains(path, "%2f")
}

// checkSegments is checkPath for a server that keeps an encoded slash within its segment.
func checkSegments(path string) error {
	rest, ok := strings.CutPrefix(path, "/")
	if !ok {
		return errAmbiguousPath
	}
	for rest != "" {
		var segment string
		segment, rest, _ = strings.Cut(rest, "/")
		if isAmbiguous(segment) {
			return errAmbiguousPath
		}
	}
	return nil
}

// isAmbiguous reports whether some server would drop a segment, split it, cut it short or decode it further.
func isAmbiguous(segment string) bool {
	text, err := url.PathUnescape(segment)
	if err != nil || trimSegment(text) == "" {
		return true
	}
	if strings.ContainsAny(text, `\;`) || strings.ContainsFunc(text, unicode.IsControl) || !utf8.ValidString(text) {
		return true
	}
	return strings.Contains(text, "%") && percentEncoded.MatchString(text)
}

// trimSegment removes what lenient servers ignore: spaces around a segment, and dots after it.
func trimSegment(text string) string {
	return strings.TrimRightFunc(strings.TrimSpace(text), func(c rune) bool { return c == '.' || unicode.IsSpace(c) })
}

// splitAtEncodedSlashes returns a path as it is read by servers that decode before they split it.
// Where that leaves empty segments, some merge the slashes and some do not, so there are two readings.
func splitAtEncodedSlashes(path string) []string {
	decoded := slashDecoder.Replace(path)
	if !strings.Contains(decoded, "//") || strings.HasPrefix(decoded, "//") {
		// A double slash at the start is left for checkSegments to refuse, since it can pass for a host.
		return []string{decoded}
	}
	// A ServeMux cannot look up an empty segment, so a star stands in for it.
	merged, unmerged := decoded, decoded
	for strings.Contains(merged, "//") {
		merged = strings.ReplaceAll(merged, "//", "/")
		unmerged = strings.ReplaceAll(unmerged, "//", "/*/")
	}
	return []string{merged, unmerged}
}

// loosen returns a path as the most lenient servers read it: with its segments trimmed, and in one case.
func loosen(path string) string {
	if !strings.ContainsFunc(path, isLoosened) {
		return path
	}
	segments := strings.Split(path, "/")
	for i, segment := range segments {
		segments[i] = loosenSegment(segment)
	}
	return strings.Join(segments, "/")
}

// isLoosened reports whether loosen might change a character. Most paths have none that it does.
func isLoosened(c rune) bool {
	isKept := 'a' <= c && c <= 'z' || '0' <= c && c <= '9' || c == '/' || c == '-' || c == '_'
	return !isKept
}

// loosenSegment needs a segment that is not ambiguous.
func loosenSegment(segment string) string {
	text, _ := url.PathUnescape(segment)
	// Going through upper case also folds letters such as the long s, which has no upper case of its own.
	return url.PathEscape(strings.ToLower(strings.ToUpper(trimSegment(text))))
}
