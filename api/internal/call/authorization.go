package call

import "github.com/tokenmint/tokenmint/issuer"

// MaxQuery is the most bytes in an authorization request, which must fit into a form and a URL again.
const MaxQuery = 16 << 10

// ErrLongQuery refuses an authorization request that is longer than MaxQuery.
var ErrLongQuery = issuer.Errorf(issuer.InvalidRequest, "the parameters come to more than %d KiB", MaxQuery>>10)

// SignedIn is the name of our own parameter for [issuer.AuthParams.SignedIn].
const SignedIn = "signed_in"

// Authorization reads an authorization request, except for client_id, redirect_uri and state.
func (p *Params) Authorization() issuer.AuthParams {
	return issuer.AuthParams{
		ResponseType:        p.Get("response_type"),
		ResponseMode:        p.Get("response_mode"),
		Scope:               p.Get("scope"),
		Resources:           p.All("resource"),
		CodeChallenge:       p.Get("code_challenge"),
		CodeChallengeMethod: p.Get("code_challenge_method"),
		Nonce:               p.Get("nonce"),
		Prompt:              p.Get("prompt"),
		MaxAge:              p.Get("max_age"),
		IDTokenHint:         p.Get("id_token_hint"),
		Request:             p.Get("request"),
		RequestURI:          p.Get("request_uri"),
		ProofKey:            p.Get("dpop_jkt"),
		SignedIn:            p.Get(SignedIn),
	}
}
