package issuer

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/tokenmint/tokenmint/issuer/internal/singleuse"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/token"
	"github.com/tokenmint/tokenmint/keys"
)

// AssertionAlgorithms are the algorithms that private_key_jwt takes, separated by spaces.
const AssertionAlgorithms = keys.AppAlgorithms

const assertionTyp = "client-authentication+jwt"

const (
	maxAssertion     = 8 << 10
	maxAssertionLife = time.Hour // the default of some libraries; the store keeps each jti that long
	assertionSkew    = 10 * time.Second
	maxKeysTried     = 4
)

// Assertion is a client assertion that has passed every check but the one for reuse.
type Assertion struct {
	app     *registry.App
	id      string
	expires time.Time
}

// App returns the app that signed the assertion.
func (a *Assertion) App() *registry.App { return a.app }

// assertion is a JWT with which an app authenticates (RFC 7523 §2.2).
type assertion struct {
	token.Unverified
	jwt.RegisteredClaims
}

var errMalformedAssertion = Errorf(InvalidClient, "client_assertion is not a well-formed JWT of at most %d KiB", maxAssertion>>10)

// parseAssertion reads an assertion without checking its claims or its signature.
// The claims come first, because they name the app whose keys must have signed it.
func parseAssertion(text string) (*assertion, error) {
	if len(text) > maxAssertion {
		return nil, errMalformedAssertion
	}
	decoded, err := token.Decode(text)
	if err != nil {
		return nil, errMalformedAssertion
	}
	a := &assertion{Unverified: decoded}
	if json.Unmarshal(a.Payload, &a.RegisteredClaims) != nil {
		return nil, errMalformedAssertion
	}
	if !slices.Contains(strings.Fields(AssertionAlgorithms), a.Alg) {
		return nil, Errorf(InvalidClient, "the alg of client_assertion must be one of %s", AssertionAlgorithms)
	}
	return a, nil
}

// typed reports whether the app follows draft-ietf-oauth-rfc7523bis, which allows
// no endpoint as the audience.
func (a *assertion) typed() bool {
	return strings.TrimPrefix(strings.ToLower(a.Typ), "application/") == assertionTyp
}

// check makes the checks of RFC 7523 §3. clientID is the request's parameter, and may be empty. It
// allows only one audience, since another server could replay here an assertion made for us both.
func (a *assertion) check(s snapshot, clientID string, pushed bool) error {
	base := strings.TrimRight(s.URL, "/")
	ourAudiences := []string{s.URL, base + "/token"}
	if pushed {
		ourAudiences = append(ourAudiences, base+"/par") // RFC 9126 §2
	}
	ahead := func(t *jwt.NumericDate, limit time.Duration) bool { return t != nil && t.After(s.now.Add(limit)) }
	var problem string
	switch {
	case a.Subject == "", a.Issuer != a.Subject, clientID != "" && clientID != a.Subject:
		problem = "must have the app's client_id as both iss and sub"
	case len(a.Audience) != 1 || !slices.Contains(ourAudiences, a.Audience[0]):
		problem = "must have one aud, which is " + s.URL
	case a.typed() && a.Audience[0] != s.URL:
		problem = "has the typ " + assertionTyp + ", so its aud must be the issuer, " + s.URL
	case a.ID == "" || a.ExpiresAt == nil:
		problem = "needs a jti and an exp"
	case !ahead(a.ExpiresAt, 0):
		problem = "has expired; make a new one for every request, and check the clock"
	case ahead(a.ExpiresAt, maxAssertionLife+assertionSkew):
		problem = "has an exp more than an hour ahead; a minute is enough"
	case ahead(a.IssuedAt, assertionSkew) || ahead(a.NotBefore, assertionSkew):
		problem = "has an iat or nbf in the future; check the clock"
	default:
		return nil
	}
	return Errorf(InvalidClient, "client_assertion %s", problem)
}

// signedBy reports whether one of the keys signed the assertion. It tries the key that kid names. Keys
// need have no id, so failing that it tries all, if they are few: an app must not choose how much work we do.
func (a *assertion) signedBy(jwks []byte) bool {
	usable, _ := keys.ParseAppKeys(jwks) // A set may hold keys for other uses.
	if key, ok := usable[a.Kid]; ok {
		usable = map[string]keys.Public{a.Kid: key}
	} else if len(usable) > maxKeysTried {
		return false
	}
	for _, key := range usable {
		if key.Verify(a.Alg, a.SigningInput, a.Signature) {
			return true
		}
	}
	return false
}

// signedByApp reports whether one of an app's keys signed an assertion. It may have to fetch them.
func (s snapshot) signedByApp(a *assertion, app *registry.App) (bool, error) {
	if app.JWKSURI == "" {
		return a.signedBy(app.JWKS), nil
	}
	if s.hooks.FetchKeys == nil {
		return false, errors.New("an app has a jwks_uri, and issuer.Hooks has no FetchKeys")
	}
	cached, err := s.hooks.FetchKeys(app, false)
	if err != nil {
		return false, err
	}
	if a.signedBy(cached) {
		return true, nil
	}
	// The app may have just changed its keys.
	fresh, err := s.hooks.FetchKeys(app, true)
	if err != nil {
		return false, err
	}
	return !bytes.Equal(fresh, cached) && a.signedBy(fresh), nil
}

// CheckAssertion reads an assertion that came to /par, if pushed, or to another endpoint. id is
// the client_id, and may be empty. It authenticates nobody until [Issuer.UseAssertion].
func (is *Issuer) CheckAssertion(id, text string, pushed bool) (*Assertion, error) {
	s := is.snapshot()
	a, err := parseAssertion(text)
	if err != nil {
		return nil, err
	}
	if err := a.check(s, id, pushed); err != nil {
		return nil, err
	}
	app, err := s.app(a.Subject)
	switch {
	case err != nil:
		return nil, err
	case app == nil:
		return nil, errUnknownApp
	case app.Disabled:
		return nil, errDisabledApp
	case !app.HasKeys():
		return nil, Errorf(InvalidClient, "the app has registered no keys, so it cannot use private_key_jwt")
	}
	signed, err := s.signedByApp(a, app)
	if err != nil {
		return nil, unavailable(err)
	}
	if !signed {
		return nil, Errorf(InvalidClient, "client_assertion is not signed by any of the app's keys, with an alg that the key allows; "+
			"if the app has more than %d keys, kid must name one", maxKeysTried)
	}
	return &Assertion{app: app, id: a.ID, expires: a.ExpiresAt.Time}, nil
}

// UseAssertion uses an assertion up on every replica. A caller that then fails on
// our side calls release, so that the same request can be sent again.
func (is *Issuer) UseAssertion(ctx context.Context, a *Assertion) (release func(), err error) {
	name := singleuse.Name{Kind: "assertion", ID: a.app.ID + " " + a.id}
	keep := a.expires.Add(time.Minute) // for replicas whose clocks are behind ours
	release, err = is.values(is.snapshot()).Use(ctx, name, nil, keep)
	if errors.Is(err, singleuse.ErrTaken) {
		return nil, Errorf(InvalidClient, "the jti of client_assertion has been used; make a new assertion for every request")
	}
	return release, unavailable(err)
}
