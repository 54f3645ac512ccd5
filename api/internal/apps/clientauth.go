package apps

import (
	"cmp"
	"log/slog"
	"net/http"
	"net/url"
	"strings"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

const assertionType = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"

// endpoint holds the ways in which authenticating an app differs between endpoints.
type endpoint struct {
	unlimited         bool // requests do not count against the app's rate limit
	takesGrantType    bool // grant_type is a parameter, and so must not be in the URL
	takesPushAudience bool // an assertion's aud may be the URL of /par (RFC 9126 §2)

	// readToken returns the code or token that a request is about. It is nil if there never is one.
	readToken func(*call.Params) string
}

// grantToken returns the code or token that a request is about, or "". One in a
// parameter that the endpoint ignores does not count.
func (e endpoint) grantToken(p *call.Params) string {
	if e.readToken == nil {
		return ""
	}
	return e.readToken(p)
}

func tokenParameter(p *call.Params) string { return p.Get("token") }

// authenticate reads the form of a request, finds out which app sent it, and counts it against that app's rate limit.
func (s *server) authenticate(c *call.Call, e endpoint) (*registry.App, *call.Params, error) {
	p, err := c.Form()
	if err != nil {
		return nil, nil, err
	}
	if err := refuseSecretsInURL(c.Request()); err != nil {
		return nil, nil, err
	}
	if err := refuseMisplaced(c.Request(), e, p); err != nil {
		return nil, nil, err
	}
	app, err := s.identify(c, e, p)
	if err != nil {
		s.auditFailure(c, p, err)
		return nil, nil, err
	}
	if err := s.countRequest(app, e); err != nil {
		return nil, nil, err
	}
	return app, p, nil
}

// auditFailure records a failed authentication, unless an outage or a limit caused it.
// It names only a registered app, since an unknown id may be a secret in the wrong place.
func (s *server) auditFailure(c *call.Call, p *call.Params, err error) {
	if issuer.AsError(err).Code == issuer.Unavailable {
		return
	}
	knownID := ""
	basicID, _, _ := c.Request().BasicAuth()
	if app := s.Issuer.Registered(cmp.Or(basicID, p.AppID())); app != nil {
		knownID = app.ID
	}
	s.Audit(c.Ctx, "app_auth_failed", slog.String("app_id", knownID))
}

// identify checks an app's credentials. A request must use only one of the methods of RFC 6749 §2.3.1 and RFC 7523 §2.2.
func (s *server) identify(c *call.Call, e endpoint, p *call.Params) (*registry.App, error) {
	id := p.AppID()
	secret := p.Either("client_secret", "app_secret")
	assertion := p.Get("client_assertion")
	kind := p.Get("client_assertion_type")
	headers := c.Request().Header["Authorization"]
	basicID, basicSecret, hasBasic := c.Request().BasicAuth()
	switch {
	case p.Err != nil:
		return nil, p.Err
	case len(headers) > 1:
		return nil, issuer.Errorf(issuer.InvalidRequest, "the Authorization header was sent more than once")
	case hasBasic && secret != "":
		return nil, issuer.Errorf(issuer.InvalidRequest, "the secret came both by HTTP Basic and in the body; use one of them")
	case assertion != "" && (hasBasic || secret != ""):
		return nil, issuer.Errorf(issuer.InvalidRequest, "client_assertion came with a secret or HTTP Basic; use one of them")
	case assertion != "" && (kind != assertionType || !s.Issuer.HasValues()):
		return nil, issuer.Errorf(issuer.InvalidClient,
			"client_assertion needs private_key_jwt in the metadata, and client_assertion_type=%s", assertionType)
	case assertion != "":
		return s.checkAssertion(c, e, p, id, assertion)
	case hasBasic:
		app, err := s.checkSecret(c, spellings(basicID, basicSecret)...)
		if err == nil && id != "" && id != app.ID {
			return nil, issuer.Errorf(issuer.InvalidRequest, "client_id in the body differs from the one in the Authorization header")
		}
		return app, err
	case len(headers) == 1 && strings.HasPrefix(strings.ToLower(headers[0]), "basic"):
		return nil, issuer.Errorf(issuer.InvalidClient, "the Authorization header is not 'Basic' and the base64 of client_id:client_secret")
	}
	// Other schemes are ignored, because some clients add their bearer token to every request.
	return s.checkSecret(c, credentials{id, secret})
}

type credentials struct{ id, secret string }

// spellings returns Basic credentials form-decoded, as RFC 6749 §2.3.1 demands,
// and then as they came, because many clients do not encode them.
func spellings(id, secret string) []credentials {
	asSent := credentials{id, secret}
	decodedID, idErr := url.QueryUnescape(id)
	decodedSecret, secretErr := url.QueryUnescape(secret)
	decoded := credentials{decodedID, decodedSecret}
	if idErr != nil || secretErr != nil || decoded == asSent {
		return []credentials{asSent}
	}
	return []credentials{decoded, asSent}
}

// secretParameters are those whose values are credentials.
var secretParameters = []string{
	"client_secret", "app_secret", "client_assertion", "code", "code_verifier", "device_code",
	"refresh_token", "token", "access_token", "subject_token", "actor_token",
}

// refuseSecretsInURL keeps secrets out of URLs, which end up in the logs of proxies.
func refuseSecretsInURL(r *http.Request) error {
	if r.URL.RawQuery == "" {
		return nil
	}
	query := r.URL.Query()
	for _, name := range secretParameters {
		if query.Has(name) {
			return belongsInBody(name)
		}
	}
	return nil
}

// refuseMisplaced tells an app that put its parameters in the URL why they seem to be missing.
func refuseMisplaced(r *http.Request, e endpoint, body *call.Params) error {
	if r.URL.RawQuery == "" {
		return nil
	}
	query := r.URL.Query()
	if query.Has("grant_type") && body.Get("grant_type") == "" && e.takesGrantType {
		return belongsInBody("grant_type")
	}
	if query.Has("client_id") && !namesApp(r, body) {
		return belongsInBody("client_id")
	}
	return nil
}

func namesApp(r *http.Request, body *call.Params) bool {
	return body.AppID() != "" || body.Get("client_assertion") != "" || r.Header.Get("Authorization") != ""
}

func belongsInBody(name string) error {
	return issuer.Errorf(issuer.InvalidRequest, "%s must not be in the URL; send it in the body, as %s", name, call.FormType)
}
