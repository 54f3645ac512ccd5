package call

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/tokenmint/tokenmint/issuer"
)

// FormType is the media type of a form.
const FormType = "application/x-www-form-urlencoded"

// Params reads parameters as RFC 6749 §3.1 says: an empty one is absent, an
// unknown one is ignored, and a repeated one is an error.
// Err holds the first such error, so a handler checks it after reading all that it needs.
type Params struct {
	Values url.Values
	Err    error
}

// ParseParams parses a query or the body of a form.
func ParseParams(encoded string) (*Params, error) {
	// A bare semicolon is data, though net/url refuses it. A body that came from
	// a file may end in a line break.
	encoded = strings.TrimRight(encoded, "\r\n")
	values, err := url.ParseQuery(strings.ReplaceAll(encoded, ";", "%3B"))
	if err != nil {
		// net/url's own message could quote part of a secret.
		return nil, issuer.Errorf(issuer.InvalidRequest,
			"the parameters are too many or not percent-encoded correctly; a literal %% is written %%25")
	}
	return &Params{Values: values}, nil
}

// Form returns the parameters in the body. It ignores the query, because secrets do not belong in a URL.
func (c *Call) Form() (*Params, error) {
	mediaType, _, _ := strings.Cut(c.Request().Header.Get("Content-Type"), ";")
	if c.Body != "" && !strings.EqualFold(strings.TrimSpace(mediaType), FormType) {
		return nil, issuer.Errorf(issuer.InvalidRequest, "the Content-Type must be %s, not '%.80s'", FormType, mediaType)
	}
	return ParseParams(c.Body)
}

// Params returns the parameters in the body of a POST, or in the query of any other request.
func (c *Call) Params() (*Params, error) {
	if c.Request().Method == http.MethodPost {
		return c.Form()
	}
	return ParseParams(c.Request().URL.RawQuery)
}

// Get returns a parameter that must not repeat, or "".
func (p *Params) Get(name string) string {
	var value string
	for _, v := range p.Values[name] {
		if value == "" {
			value = v
		} else if v != "" && p.Err == nil {
			p.Err = issuer.Errorf(issuer.InvalidRequest, "%s was sent more than once", name)
		}
	}
	return value
}

// Either returns a parameter that has two names. If both were sent, they must agree.
func (p *Params) Either(name, alias string) string {
	value, other := p.Get(name), p.Get(alias)
	if value == "" {
		return other
	}
	if other != "" && other != value && p.Err == nil {
		p.Err = issuer.Errorf(issuer.InvalidRequest, "%s and %s differ; they are two names for one parameter", name, alias)
	}
	return value
}

// AppID returns client_id, which may also be sent as app_id.
func (p *Params) AppID() string { return p.Either("client_id", "app_id") }

// All returns the values of a parameter that may repeat.
func (p *Params) All(name string) []string {
	var values []string
	for _, v := range p.Values[name] {
		if v != "" {
			values = append(values, v)
		}
	}
	return values
}
