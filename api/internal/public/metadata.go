package public

import (
	"net/http"
	"slices"
	"strings"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/internal/dpop"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// metadata is one document for both RFC 8414 and OpenID Connect Discovery.
type metadata struct {
	Issuer         string `json:"issuer"`
	Authorization  string `json:"authorization_endpoint"`
	Token          string `json:"token_endpoint"`
	Revocation     string `json:"revocation_endpoint"`
	Introspection  string `json:"introspection_endpoint"`
	UserInfo       string `json:"userinfo_endpoint"`
	EndSession     string `json:"end_session_endpoint"`
	Registration   string `json:"registration_endpoint,omitempty"`
	Push           string `json:"pushed_authorization_request_endpoint,omitempty"`
	Device         string `json:"device_authorization_endpoint,omitempty"`
	JWKS           string `json:"jwks_uri"`
	RevocationList string `json:"revocation_list_uri"`

	Scopes                []string `json:"scopes_supported"`
	ResponseTypes         []string `json:"response_types_supported"`
	ResponseModes         []string `json:"response_modes_supported"`
	GrantTypes            []string `json:"grant_types_supported"`
	ChallengeMethods      []string `json:"code_challenge_methods_supported"`
	TokenAuth             []string `json:"token_endpoint_auth_methods_supported"`
	RevocationAuth        []string `json:"revocation_endpoint_auth_methods_supported"`
	IntrospectionAuth     []string `json:"introspection_endpoint_auth_methods_supported"`
	TokenAuthAlgs         []string `json:"token_endpoint_auth_signing_alg_values_supported,omitempty"`
	RevocationAuthAlgs    []string `json:"revocation_endpoint_auth_signing_alg_values_supported,omitempty"`
	IntrospectionAuthAlgs []string `json:"introspection_endpoint_auth_signing_alg_values_supported,omitempty"`
	ProofAlgs             []string `json:"dpop_signing_alg_values_supported"`
	SubjectTypes          []string `json:"subject_types_supported"`
	IDTokenAlgs           []string `json:"id_token_signing_alg_values_supported"`
	Claims                []string `json:"claims_supported"`
	Prompts               []string `json:"prompt_values_supported"`
	Locales               []string `json:"ui_locales_supported"`

	IssParameter        bool `json:"authorization_response_iss_parameter_supported"`
	RequestURIParameter bool `json:"request_uri_parameter_supported"` // always sent, since its default is true
	Documents           bool `json:"client_id_metadata_document_supported,omitempty"`
}

var supportedClaims = []string{
	"iss", "sub", "aud", "exp", "iat", "auth_time", "acr", "amr", "nonce", "at_hash",
	"preferred_username", "name", "email", "email_verified",
}

// metadata serves the metadata, which lists only what works on this server now.
func (s *Server) metadata(c *call.Call) error {
	config := s.Issuer.Config()
	policy := s.Issuer.Policy()
	m := metadata{
		Issuer:         config.URL,
		Authorization:  s.base + "/authorize",
		Token:          s.base + "/token",
		Revocation:     s.base + "/revoke",
		Introspection:  s.base + "/introspect",
		UserInfo:       s.base + "/userinfo",
		EndSession:     s.base + "/logout",
		JWKS:           s.base + jwksRoute,
		RevocationList: s.base + "/revocations",

		Scopes:           s.supportedScopes(policy),
		ResponseTypes:    []string{"code"},
		ResponseModes:    []string{"query", "fragment", "form_post"},
		GrantTypes:       s.Issuer.GrantTypes(),
		ChallengeMethods: []string{"S256"},
		ProofAlgs:        strings.Fields(dpop.Algorithms),
		SubjectTypes:     []string{"public"},
		IDTokenAlgs:      config.Keys.Algorithms(s.Issuer.Now()),
		Claims:           supportedClaims,
		Prompts:          []string{"none", "login", "consent", "select_account"},
		Locales:          []string{"en", "zh-Hans"},

		IssParameter: true,
		Documents:    policy.Open(registry.DoorDocuments) && s.Issuer.Hooks().Documents != nil,
	}
	if policy.Open(registry.DoorRegistration) && s.HasRegister {
		m.Registration = s.base + "/register"
	}

	confidential := []string{"client_secret_basic", "client_secret_post"}
	if s.Issuer.HasValues() { // All of these need a store for single-use values.
		m.Push = s.base + "/par"
		m.Device = s.base + "/device_authorization"
		confidential = append(confidential, "private_key_jwt")
		m.TokenAuthAlgs = strings.Fields(issuer.AssertionAlgorithms)
		m.RevocationAuthAlgs = m.TokenAuthAlgs
		m.IntrospectionAuthAlgs = m.TokenAuthAlgs
	}
	m.TokenAuth = slices.Concat(confidential, []string{"none"})
	m.RevocationAuth = m.TokenAuth
	m.IntrospectionAuth = confidential

	c.Response().Header().Set("Cache-Control", publicCaching)
	return c.JSON(http.StatusOK, m)
}

// supportedScopes returns the standard scopes, the described ones, and those that self-registered apps can have.
func (s *Server) supportedScopes(policy issuer.Policy) []string {
	scopes := slices.Concat([]string{"openid", "profile", "email"}, s.Scopes())
	if len(policy.Doors) > 0 {
		scopes = append(scopes, policy.Scopes...)
	}
	slices.Sort(scopes)
	return slices.Compact(scopes)
}
