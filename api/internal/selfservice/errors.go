package selfservice

import (
	"errors"
	"fmt"
	"strings"

	"github.com/tokenmint/tokenmint/api/internal/limit"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
)

// memberError says what is wrong with one member of an app's metadata.
type memberError struct {
	member string
	text   string // names the member too
}

func (e *memberError) Error() string { return e.text }

func memberErrorf(member, format string, args ...any) error {
	return &memberError{member: member, text: member + ": " + fmt.Sprintf(format, args...)}
}

// badMetadata returns the error of RFC 7591 §3.2.2 for a problem with metadata, or nil if err is nil.
func badMetadata(err error) error {
	if err == nil {
		return nil
	}
	if e, ok := errors.AsType[*memberError](err); ok && e.member == "redirect_uris" {
		return protocolError("invalid_redirect_uri", "", err)
	}
	return protocolError("invalid_client_metadata", "", err)
}

// fromAdmin gives a refusal of package admin the protocol's form, and returns any other error as it is.
func fromAdmin(err error) error {
	refusal, ok := errors.AsType[*admin.Refusal](err)
	switch {
	case !ok:
		return err
	case refusal.Reason == admin.Full:
		return limit.TooMany(refusal.Text)
	case refusal.Reason == admin.NotFound:
		return errToken
	}
	return badMetadata(&memberError{member: refusal.Field, text: refusal.Text})
}

// descriptionText replaces what an error_description cannot hold (RFC 6749 §5.2).
var descriptionText = strings.NewReplacer(`"`, "'", "§", "section ")

// protocolError returns an OAuth error whose description is prefix followed by err's text.
func protocolError(code, prefix string, err error) error {
	return issuer.Errorf(code, "%s%s", prefix, descriptionText.Replace(err.Error()))
}
