package load

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/golang-jwt/jwt/v5"
)

// A client checks the signature of one access token in verifyEvery, because
// that check costs more than the server spends on a whole exchange.
const verifyEvery = 256

// Client is one user's browser and the app that they use, on one connection.
// It is for one goroutine.
type Client struct {
	target             *Target
	conn               conn
	username, password string
	cookies            map[string]*http.Cookie

	issued     int    // This counts the access tokens that the client has got.
	lastToken  string // This is the latest of them.
	lastHeader string // This is its JOSE header.
}

// NewClient returns a client whose user has yet to sign in.
func (t *Target) NewClient(username, password string) *Client {
	return &Client{
		target:   t,
		conn:     conn{address: t.address, host: t.issuer.Host},
		username: username,
		password: password,
		cookies:  map[string]*http.Cookie{},
	}
}

// Close drops the connection. The next request makes a new one.
func (c *Client) Close() { c.conn.close() }

// Tokens is a checked reply of the token endpoint.
type Tokens struct {
	Access    string `json:"access_token"`
	Refresh   string `json:"refresh_token"`
	ID        string `json:"id_token"`
	Type      string `json:"token_type"`
	Scope     string `json:"scope"`
	ExpiresIn int    `json:"expires_in"`
}

// profile is an app, with what it asks for beyond a bearer token.
type profile struct {
	App
	openID  bool
	dpopKey *dpopKey
}

func (p profile) scope(t *Target) string {
	if p.openID {
		return "openid " + t.Scope
	}
	return t.Scope
}

// Grant runs the code flow with PKCE, through whatever pages the server shows.
// With consent set, it sends prompt=consent and fails unless a page is shown.
func (c *Client) Grant(consent bool) (Tokens, error) {
	return c.grant(profile{App: c.target.App}, consent)
}

func (c *Client) grant(p profile, consent bool) (Tokens, error) {
	state := rand.Text()
	verifier := rand.Text() + rand.Text() // RFC 7636 §4.1 asks for at least 43 characters.
	challenge := sha256.Sum256([]byte(verifier))
	query := url.Values{
		"response_type":         {"code"},
		"client_id":             {p.ID},
		"redirect_uri":          {c.target.RedirectURI},
		"scope":                 {p.scope(c.target)},
		"state":                 {state},
		"code_challenge":        {base64.RawURLEncoding.EncodeToString(challenge[:])},
		"code_challenge_method": {"S256"},
	}
	if consent {
		query.Set("prompt", "consent")
	}
	response, pages, err := c.browse(c.target.authorizePath + "?" + query.Encode())
	switch {
	case err != nil:
		return Tokens{}, err
	case response.Get("code") == "":
		return Tokens{}, fmt.Errorf("authorize: no code: %q: %q", response.Get("error"), response.Get("error_description"))
	case response.Get("state") != state:
		return Tokens{}, errors.New("authorize: the state did not come back")
	case consent && pages == 0:
		return Tokens{}, errors.New("authorize: prompt=consent showed no page")
	}
	form := url.Values{
		"grant_type":    {"authorization_code"},
		"code":          {response.Get("code")},
		"redirect_uri":  {c.target.RedirectURI},
		"code_verifier": {verifier},
	}
	tokens, err := c.token(p, form.Encode())
	if err != nil {
		return Tokens{}, err
	}
	if tokens.Refresh == "" {
		return Tokens{}, errors.New("token: the code gave no refresh token")
	}
	return tokens, nil
}

// Refresh spends *token, and replaces it with its successor.
func (c *Client) Refresh(app App, token *string) error { return c.refresh(profile{App: app}, token) }

// refreshChain returns a step that gets a grant of its own the first time, and refreshes that grant from then on.
func (c *Client) refreshChain(p profile) Step {
	var tokens Tokens
	return func() (err error) {
		if tokens.Refresh == "" {
			tokens, err = c.grant(p, false)
			return err
		}
		return c.refresh(p, &tokens.Refresh)
	}
}

func (c *Client) refresh(p profile, token *string) error {
	tokens, err := c.token(p, "grant_type=refresh_token&refresh_token="+url.QueryEscape(*token))
	if err != nil {
		return err
	}
	if tokens.Refresh == "" || tokens.Refresh == *token {
		return errors.New("token: the refresh token was not rotated")
	}
	*token = tokens.Refresh
	return nil
}

// Revoke revokes a token (RFC 7009).
func (c *Client) Revoke(token string) error {
	_, err := c.post("revoke", c.target.revokePath, c.target.App, "token="+url.QueryEscape(token))
	return err
}

// Credentials gets a token with the client credentials grant.
func (c *Client) Credentials(app App) error {
	_, err := c.token(profile{App: app}, "grant_type=client_credentials&scope="+url.QueryEscape(c.target.Scope))
	return err
}

// introspect checks that the server describes a token as active and as this app's (RFC 7662).
func (c *Client) introspect(token, hint string) error {
	body, err := c.post("introspect", c.target.introspectPath, c.target.App, "token_type_hint="+hint+"&token="+url.QueryEscape(token))
	if err != nil {
		return err
	}
	var response struct {
		Active   bool   `json:"active"`
		ClientID string `json:"client_id"`
	}
	err = json.Unmarshal(body, &response)
	if err != nil || !response.Active || response.ClientID != c.target.App.ID {
		return fmt.Errorf("introspect: a live token is described as %.300q", body)
	}
	return nil
}

// post sends a form as an app, and returns the body of a 200 response. Errors begin with what.
func (c *Client) post(what, path string, app App, form string) ([]byte, error) {
	r, err := c.conn.do(path, app.headers, form)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", what, err)
	}
	if r.status != http.StatusOK {
		return nil, r.statusError(what)
	}
	return r.body, nil
}

// token sends a form to the token endpoint, and checks the response.
func (c *Client) token(p profile, form string) (Tokens, error) {
	app := p.App
	if p.dpopKey != nil {
		proof, err := p.dpopKey.proof("http://" + c.target.issuer.Host + c.target.tokenPath)
		if err != nil {
			return Tokens{}, err
		}
		app.headers += "DPoP: " + proof + "\r\n"
	}
	body, err := c.post("token", c.target.tokenPath, app, form)
	if err != nil {
		return Tokens{}, err
	}
	var tokens Tokens
	if err := json.Unmarshal(body, &tokens); err != nil {
		return Tokens{}, fmt.Errorf("token: %w", err)
	}
	if err := c.checkTokens(p, tokens); err != nil {
		return Tokens{}, err
	}
	return tokens, c.sampleSignatures(p, tokens)
}

// checkTokens makes the checks that are cheap enough for every response.
func (c *Client) checkTokens(p profile, t Tokens) error {
	wantType := "Bearer"
	if p.dpopKey != nil {
		wantType = "DPoP"
	}
	// A server may leave out the scope, or leave openid out of it.
	goodScope := t.Scope == "" || t.Scope == c.target.Scope || t.Scope == p.scope(c.target)
	switch {
	case !strings.EqualFold(t.Type, wantType) || t.ExpiresIn <= 0 || !goodScope:
		return fmt.Errorf("token: unexpected type %q, lifetime %d or scope %q", t.Type, t.ExpiresIn, t.Scope)
	case strings.Count(t.Access, ".") != 2 || t.Access == c.lastToken:
		return errors.New("token: the access token is not a new JWT")
	case p.openID != (t.ID != ""):
		return errors.New("token: an ID token must come with openid, and only then")
	}
	return nil
}

// sampleSignatures records the tokens as the latest. It verifies them if the access token's header has changed,
// and otherwise once in verifyEvery times.
func (c *Client) sampleSignatures(p profile, t Tokens) error {
	header, _, _ := strings.Cut(t.Access, ".")
	c.issued++
	due := header != c.lastHeader || c.issued%verifyEvery == 0
	c.lastHeader = header
	c.lastToken = t.Access
	if !due {
		return nil
	}
	_, err := jwt.Parse(t.Access, c.keyFunc(c.target.Alg), jwt.WithIssuer(c.target.Issuer), jwt.WithExpirationRequired())
	if err != nil || !p.openID {
		return err
	}
	_, err = jwt.Parse(t.ID, c.keyFunc("RS256"), jwt.WithAudience(p.ID))
	return err
}

// keyFunc finds a token's key in the server's JWKS. Unless wantAlg is empty, the token must have that algorithm.
func (c *Client) keyFunc(wantAlg string) jwt.Keyfunc {
	return func(t *jwt.Token) (any, error) {
		kid, _ := t.Header["kid"].(string)
		key := c.target.Keys[kid]
		alg := t.Method.Alg()
		if alg != key.Alg || (wantAlg != "" && alg != wantAlg) {
			return nil, fmt.Errorf("unexpected key %q or algorithm %s", kid, alg)
		}
		return key.Key, nil
	}
}
