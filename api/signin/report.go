package signin

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// Report is the result of a sign-in at the platform's page, which was given Challenge.
// It has a user, or else an Error for the app.
type Report struct {
	Challenge, Error string
	Identity
}

// reportErrors are the errors of OpenID Connect that a sign-in page can have cause for.
var reportErrors = []string{
	"access_denied",
	"login_required",
	"interaction_required",
	"account_selection_required",
	"unmet_authentication_requirements",
}

// reportBody is a report as the platform sends it.
type reportBody struct {
	Challenge string        `json:"challenge"`
	Error     string        `json:"error"`
	User      *reportedUser `json:"user"`
	AuthTime  float64       `json:"auth_time"`
	ACR       string        `json:"acr"`
	AMR       []string      `json:"amr"`
}

type reportedUser struct {
	ID            string          `json:"id"`
	Username      string          `json:"username"`
	Name          string          `json:"name"`
	Email         string          `json:"email"`
	EmailVerified *bool           `json:"email_verified"`
	Claims        registry.Claims `json:"claims"`
}

// ReadReport reads the body of POST /admin/v1/signins. An error in one field is
// an [*admin.Refusal].
func ReadReport(body string, now time.Time) (Report, error) {
	b, err := decodeReport(body)
	if err != nil {
		return Report{}, err
	}
	hasUser := b.User != nil
	hasError := b.Error != ""
	switch {
	case b.Challenge == "":
		return Report{}, invalidField("challenge", "it is missing; send the one that the sign-in page was given")
	case hasUser == hasError:
		return Report{}, invalidField("user", "send either user, with its id, or error")
	case hasError && !slices.Contains(reportErrors, b.Error):
		return Report{}, invalidField("error", "it must be one of %s", strings.Join(reportErrors, ", "))
	case hasError:
		return Report{Challenge: b.Challenge, Error: b.Error}, nil
	case b.AuthTime < 0 || b.AuthTime > float64(now.Unix()+clockSkew):
		return Report{}, invalidField("auth_time", "it must be a time in the past, in seconds since 1970")
	case slices.ContainsFunc(b.AMR, notOneWord):
		return Report{}, invalidField("amr", "it must be a list of single words, such as pwd and otp")
	}
	user, err := b.user()
	identity := Identity{User: user, AuthTime: min(int64(b.AuthTime), now.Unix())}
	return Report{Challenge: b.Challenge, Identity: identity}, err
}

func notOneWord(s string) bool { return s == "" || strings.ContainsFunc(s, unicode.IsSpace) }

func invalidField(field, format string, args ...any) error {
	return &admin.Refusal{Reason: admin.Invalid, Field: field, Text: field + ": " + fmt.Sprintf(format, args...)}
}

// jsonTypeNames tells the platform's developer what a field of each Go kind must be.
var jsonTypeNames = map[reflect.Kind]string{
	reflect.String:  "a string",
	reflect.Bool:    "true or false",
	reflect.Float64: "a number",
	reflect.Slice:   "a list of strings",
}

// decodeReport parses body strictly. Where it can, its error names the field at fault.
func decodeReport(body string) (reportBody, error) {
	var b reportBody
	if err := registry.CheckJSON([]byte(body)); err != nil {
		return b, issuer.Errorf(issuer.InvalidRequest, "the body cannot be read: %v", err)
	}
	decoder := json.NewDecoder(strings.NewReader(body))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(&b)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return b, invalidField(wrong.Field, "it must be %s", cmp.Or(jsonTypeNames[wrong.Type.Kind()], "an object"))
	}
	// encoding/json has no error type for an unknown field.
	if quoted, unknown := strings.CutPrefix(fmt.Sprint(err), "json: unknown field "); unknown {
		field := fmt.Sprintf("%.80s", strings.Trim(quoted, `"`))
		return b, invalidField(field, "there is no such field here; a claim of your own goes in user.claims")
	}
	if _, end := decoder.Token(); err != nil || !errors.Is(end, io.EOF) {
		return b, issuer.Errorf(issuer.InvalidRequest, "the body must be one JSON object")
	}
	return b, nil
}

// user checks the reported user, and returns them as the issuer knows users.
func (b *reportBody) user() (issuer.User, error) {
	reported := b.User
	name := platformSource + reported.ID
	user := issuer.User{
		Subject: name,
		Name:    name,
		ACR:     b.ACR,
		AMR:     strings.Join(b.AMR, " "),
		Profile: issuer.Profile{Username: reported.Username, FullName: reported.Name, Email: reported.Email},
	}
	if !validPlatformID(reported.ID) {
		return user, invalidField("user.id", "it must be 1 to %d bytes of text, without control characters or a space at either end",
			maxText-len(platformSource))
	}
	for _, field := range []struct{ name, value string }{
		{"user.username", user.Username},
		{"user.name", user.FullName},
		{"user.email", user.Email},
		{"acr", user.ACR},
		{"amr", user.AMR},
	} {
		if textOrEmpty(field.value) != field.value {
			return user, invalidField(field.name, "it must be at most %d bytes of text without control characters", maxText)
		}
	}
	if user.Email != "" {
		user.EmailVerified = reported.EmailVerified
	}
	extra, err := compactClaims(reported.Claims)
	if err != nil {
		return user, invalidField("user.claims", "%v", err)
	}
	user.Claims = extra
	return user, nil
}

// validPlatformID reports whether id can name a user. Decoding turns every broken escape into U+FFFD,
// and a header that names the user loses its outer spaces. Either would merge two users, so both are refused.
func validPlatformID(id string) bool {
	if id == "" || strings.TrimSpace(id) != id || strings.ContainsRune(id, utf8.RuneError) {
		return false
	}
	return textOrEmpty(platformSource+id) != ""
}

// compactClaims checks a user's extra claims, and returns them as JSON without white space, or "" if there are none.
func compactClaims(extra registry.Claims) (string, error) {
	if len(extra) == 0 {
		return "", nil
	}
	var compact bytes.Buffer
	encoder := json.NewEncoder(&compact)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(extra); err != nil {
		return "", err
	}
	// The limit on claims is on what a token carries, so the compact form is the one that is checked.
	var checked registry.Claims
	if err := json.Unmarshal(compact.Bytes(), &checked); err != nil {
		return "", err
	}
	if err := checked.Check(); err != nil {
		return "", err
	}
	return strings.TrimSpace(compact.String()), nil
}
