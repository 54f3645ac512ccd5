package pages

import (
	"strconv"
	"strings"
)

// Lang is the BCP 47 tag of a language that the pages are written in.
type Lang string

const (
	english Lang = "en"
	chinese Lang = "zh-Hans"
)

var languages = []Lang{english, chinese}

// Negotiate picks the first supported language in OpenID's ui_locales, or else the
// one that the Accept-Language header weighs highest, or else English.
func Negotiate(uiLocales, acceptLanguage string) Lang {
	for tag := range strings.FieldsSeq(uiLocales) {
		if lang := matchLanguage(tag); lang != "" {
			return lang
		}
	}
	best := english
	bestWeight := 0.0
	for item := range strings.SplitSeq(acceptLanguage, ",") {
		tag, parameter, _ := strings.Cut(item, ";")
		lang := matchLanguage(strings.TrimSpace(tag))
		if lang == "" {
			continue
		}
		if weight := parseWeight(parameter); weight > bestWeight {
			best = lang
			bestWeight = weight
		}
	}
	return best
}

// matchLanguage returns our language for a tag such as "en-GB" or "zh_Hans", or "".
// It compares only the primary subtag.
func matchLanguage(tag string) Lang {
	if i := strings.IndexAny(tag, "-_"); i >= 0 {
		tag = tag[:i]
	}
	for _, lang := range languages {
		if primary, _, _ := strings.Cut(string(lang), "-"); strings.EqualFold(tag, primary) {
			return lang
		}
	}
	return ""
}

// parseWeight reads a parameter such as "q=0.8" (RFC 9110 §12.4.2). An absent one gives 1, and a malformed one 0.
func parseWeight(parameter string) float64 {
	name, value, _ := strings.Cut(strings.TrimSpace(parameter), "=")
	if name == "" {
		return 1
	}
	if q, err := strconv.ParseFloat(value, 64); err == nil && strings.EqualFold(name, "q") && q <= 1 {
		return q
	}
	return 0
}
