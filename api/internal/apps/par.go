package apps

import (
	"cmp"
	"net/http"
	"net/url"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/issuer"
)

// pushable are the parameters that /authorize reads. No other is stored, so that no credential is.
var pushable = []string{
	"redirect_uri", "state", "response_type", "response_mode", "scope", "resource", "code_challenge", "code_challenge_method",
	"nonce", "prompt", "max_age", "id_token_hint", "login_hint", "acr_values", "ui_locales",
}

// push stores an authorization request, and returns the request_uri that stands for it (RFC 9126 §2).
func (s *server) push(c *call.Call) error {
	app, p, err := s.authenticate(c, endpoint{takesPushAudience: true})
	if err != nil {
		return err
	}
	request := p.Authorization()
	redirectURI := p.Get("redirect_uri")
	state := p.Get("state")
	if p.Err != nil {
		return p.Err
	}

	// The app may name its DPoP key with dpop_jkt, with a proof, or with both (RFC 9449 §10.1).
	provenKey, err := s.spendProof(c, app, "/par")
	if err != nil {
		return err
	}
	request.ProofKey = cmp.Or(request.ProofKey, provenKey)
	if provenKey != "" && provenKey != request.ProofKey {
		return issuer.Errorf(issuer.InvalidProof, "dpop_jkt is not the thumbprint of the key in the DPoP proof")
	}

	query := queryToStore(p, app.ID, request.ProofKey)
	if len(query) > call.MaxQuery {
		return call.WithStatus(http.StatusRequestEntityTooLarge, call.ErrLongQuery)
	}
	callback, err := s.Issuer.Callback(app.ID, redirectURI, state)
	if err != nil {
		return err
	}
	pushed, err := s.Issuer.Push(c.Ctx, c.Address(), callback.InMode(request.ResponseMode, request.Prompt), request, query)
	if err != nil {
		return withPendingStatus(err)
	}
	return call.Reply(c, http.StatusCreated, pushed)
}

// queryToStore returns a pushed request as the query that /authorize would have got.
func queryToStore(p *call.Params, appID, proofKey string) string {
	query := url.Values{"client_id": {appID}}
	if proofKey != "" {
		query.Set("dpop_jkt", proofKey)
	}
	for _, name := range pushable {
		query[name] = p.All(name)
	}
	return query.Encode()
}
