package signin

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// Report is the platform's answer to a challenge: a user, or an Error for the app.
type Report struct {
	Challenge, Error string
	Identity
}

// reportErrors are those of OpenID Connect that a sign-in page can have cause for.
var reportErrors = []string{"access_denied", "login_required", "interaction_required", "account_selection_required", "unmet_authentication_requirements"}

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
	switch {
	case err != nil:
		return Report{}, err
	case b.Challenge == "":
		return Report{}, invalid("challenge", "it is missing; send the one that the sign-in page was given")
	case (b.User == nil) == (b.Error == ""):
		return Report{}, invalid("user", "send either user, with its id, or error")
	case b.Error != "" && !slices.Contains(reportErrors, b.Error):
		return Report{}, invalid("error", "it must be one of %s", strings.Join(reportErrors, ", "))
	case b.Error != "":
		return Report{Challenge: b.Challenge, Error: b.Error}, nil
	case b.AuthTime < 0 || b.AuthTime > float64(now.Unix()+clockSkew):
		return Report{}, invalid("auth_time", "it must be a time in the past, in seconds since 1970")
	case slices.ContainsFunc(b.AMR, func(m string) bool { return !slices.Equal(strings.Fields(m), []string{m}) }):
		return Report{}, invalid("amr", "it must be a list of single words, such as pwd and otp")
	}
	u, err := b.user()
	return Report{Challenge: b.Challenge, Identity: Identity{u, min(int64(b.AuthTime), now.Unix())}}, err
}

func invalid(field, format string, args ...any) error {
	return &admin.Refusal{Reason: admin.Invalid, Field: field, Text: field + ": " + fmt.Sprintf(format, args...)}
}

var shapes = map[reflect.Kind]string{reflect.String: "a string", reflect.Bool: "true or false", reflect.Float64: "a number", reflect.Slice: "a list of strings"}

func decodeReport(body string) (b reportBody, err error) {
	if err := registry.CheckJSON([]byte(body)); err != nil {
		return b, issuer.Errorf(issuer.InvalidRequest, "the body cannot be read: %v", err)
	}
	decoder := json.NewDecoder(strings.NewReader(body))
	decoder.DisallowUnknownFields()
	err = decoder.Decode(&b)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return b, invalid(wrong.Field, "it must be %s", cmp.Or(shapes[wrong.Type.Kind()], "an object"))
	}
	if name, unknown := strings.CutPrefix(fmt.Sprint(err), "json: unknown field "); unknown {
		return b, invalid(fmt.Sprintf("%.80s", strings.Trim(name, `"`)), "there is no such field here; a claim of your own goes in user.claims")
	}
	if _, end := decoder.Token(); err != nil || !errors.Is(end, io.EOF) {
		return b, issuer.Errorf(issuer.InvalidRequest, "the body must be one JSON object")
	}
	return b, nil
}

func (b *reportBody) user() (issuer.User, error) {
	in, name := b.User, platformSource+b.User.ID
	u := issuer.User{
		Subject: name, Name: name, ACR: b.ACR, AMR: strings.Join(b.AMR, " "),
		Profile: issuer.Profile{Username: in.Username, FullName: in.Name, Email: in.Email},
	}
	// Decoding turns every broken escape into U+FFFD, and a header that names the
	// user loses its outer spaces. Either would merge two users.
	if in.ID == "" || strings.TrimSpace(in.ID) != in.ID || text(name) == "" || strings.ContainsRune(name, utf8.RuneError) {
		return u, invalid("user.id", "it must be 1 to %d bytes of text, without control characters or a space at either end", maxText-len(platformSource))
	}
	for _, field := range [][2]string{{"user.username", u.Username}, {"user.name", u.FullName}, {"user.email", u.Email}, {"acr", u.ACR}, {"amr", u.AMR}} {
		if text(field[1]) != field[1] {
			return u, invalid(field[0], "it must be at most %d bytes of text without control characters", maxText)
		}
	}
	if u.Email != "" {
		u.EmailVerified = in.EmailVerified
	}
	if len(in.Claims) == 0 {
		return u, nil
	}
	// The limit on claims is on what a token carries, so spaces must not count.
	var compact strings.Builder
	encoder := json.NewEncoder(&compact)
	encoder.SetEscapeHTML(false)
	if err := errors.Join(encoder.Encode(in.Claims), json.Unmarshal([]byte(compact.String()), &in.Claims), in.Claims.Check()); err != nil {
		return u, invalid("user.claims", "%v", err)
	}
	u.Claims = strings.TrimSpace(compact.String())
	return u, nil
}
