package api

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/tokenmint/tokenmint/issuer"
)

const formType = "application/x-www-form-urlencoded"

// params reads parameters as RFC 6749 §3.1 says: an empty one is absent, an
// unknown one is ignored, and a repeated one is an error, which err keeps.
type params struct {
	values url.Values
	err    error
}

func parseParams(encoded string) (*params, error) {
	// A bare semicolon is data, though net/url refuses it. A body that came from
	// a file may end in a line break.
	values, err := url.ParseQuery(strings.ReplaceAll(strings.TrimRight(encoded, "\r\n"), ";", "%3B"))
	if err != nil {
		// net/url's own message could quote part of a secret.
		return nil, issuer.Errorf(issuer.InvalidRequest, "the parameters are too many or not percent-encoded correctly; a literal %% is written %%25")
	}
	return &params{values: values}, nil
}

// form reads the body, and the body alone: secrets do not belong in a URL.
func (c *call) form() (*params, error) {
	mediaType, _, _ := strings.Cut(c.Request().Header.Get("Content-Type"), ";")
	if c.body != "" && !strings.EqualFold(strings.TrimSpace(mediaType), formType) {
		return nil, issuer.Errorf(issuer.InvalidRequest, "the Content-Type must be %s, not '%.80s'", formType, mediaType)
	}
	return parseParams(c.body)
}

// params reads the body of a POST, and otherwise the query.
func (c *call) params() (*params, error) {
	if c.Request().Method == http.MethodPost {
		return c.form()
	}
	return parseParams(c.Request().URL.RawQuery)
}

func (p *params) get(name string) string {
	var value string
	for _, v := range p.values[name] {
		if value == "" {
			value = v
		} else if v != "" && p.err == nil {
			p.err = issuer.Errorf(issuer.InvalidRequest, "%s was sent more than once", name)
		}
	}
	return value
}

// either reads a parameter that has two names.
func (p *params) either(name, alias string) string {
	value, other := p.get(name), p.get(alias)
	if value == "" {
		return other
	}
	if other != "" && other != value && p.err == nil {
		p.err = issuer.Errorf(issuer.InvalidRequest, "%s and %s differ; they are two names for one parameter", name, alias)
	}
	return value
}

func (p *params) appID() string { return p.either("client_id", "app_id") }

// all reads a parameter that may repeat.
func (p *params) all(name string) []string {
	var values []string
	for _, v := range p.values[name] {
		if v != "" {
			values = append(values, v)
		}
	}
	return values
}
