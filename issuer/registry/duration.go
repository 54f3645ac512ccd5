package registry

import (
	"fmt"
	"regexp"
	"strconv"
	"time"
)

const day = 24 * time.Hour

// Duration is a length of time written with the units s, m, h and d.
type Duration time.Duration

// durationSyntax has two groups: the number of days, and the rest, which [time.ParseDuration] can read.
var durationSyntax = regexp.MustCompile(`^(?:(\d{1,5}(?:\.\d+)?)d)?((?:\d+(?:\.\d+)?(?:h|ms|m|s))*)$`)

// ParseDuration reads a duration such as 90s, 1.5h or 1d12h, of up to a century.
func ParseDuration(text string) (time.Duration, error) {
	const century = 36500 * day
	if text == "0" {
		return 0, nil
	}
	parts := durationSyntax.FindStringSubmatch(text)
	if text == "" || parts == nil {
		return 0, fmt.Errorf("%.40q is not a duration; write a number and one of the units s, m, h and d, such as 90s or 30d", text)
	}
	// The leading zeros let either group be empty.
	days, _ := strconv.ParseFloat("0"+parts[1], 64)
	rest, err := time.ParseDuration("0s" + parts[2])
	if err != nil || days*float64(day)+float64(rest) > float64(century) {
		return 0, fmt.Errorf("%.40q is more than a century; write a shorter duration", text)
	}
	return time.Duration(days*float64(day)) + rest, nil
}

// String is the inverse of [ParseDuration].
func (d Duration) String() string {
	var text string
	rest := time.Duration(d)
	for i, unit := range []time.Duration{day, time.Hour, time.Minute} {
		if rest >= unit {
			text += fmt.Sprintf("%d%c", rest/unit, "dhm"[i])
			rest %= unit
		}
	}
	if rest != 0 || text == "" {
		text += strconv.FormatFloat(float64(rest)/float64(time.Second), 'f', -1, 64) + "s"
	}
	return text
}

// MarshalText implements [encoding.TextMarshaler].
func (d Duration) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := ParseDuration(string(text))
	*d = Duration(parsed)
	return err
}

// Range holds the least and the most that a duration may be.
type Range struct{ Min, Max time.Duration }

// These are the ranges of the durations that can be set both globally and for an app.
var (
	AccessTTLRange    = Range{Min: time.Second, Max: day}
	RefreshTTLRange   = Range{Min: time.Second, Max: 3650 * day}
	RefreshGraceRange = Range{Min: 0, Max: 5 * time.Minute}
)

// Check fails for a duration outside the range.
func (r Range) Check(d time.Duration) error {
	if d < r.Min || d > r.Max {
		return fmt.Errorf("%v is out of range; choose from %v to %v", Duration(d), Duration(r.Min), Duration(r.Max))
	}
	return nil
}
