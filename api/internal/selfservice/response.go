package selfservice

import (
	"strings"

	"github.com/tokenmint/tokenmint/issuer/admin"
)

// clientInformation is the response of RFC 7591 §3.2.1 and RFC 7592 §3.
type clientInformation struct {
	metadata
	ResponseTypes []string `json:"response_types"`
	IssuedAt      int64    `json:"client_id_issued_at"`
	SecretExpires *int64   `json:"client_secret_expires_at,omitempty"`
	Token         string   `json:"registration_access_token"`
	URI           string   `json:"registration_client_uri"`
}

// describe returns an app's registration. auth is the way of sending a secret that the
// app asked for. Both ways work, so neither is stored.
func (r *registrar) describe(app *admin.App, auth, token string) clientInformation {
	info := clientInformation{
		metadata: metadata{
			ID:             app.ID,
			Secret:         app.Secret,
			Name:           app.Name,
			RedirectURIs:   append([]string{}, app.RedirectURIs...), // never null
			PostLogoutURIs: app.PostLogoutRedirectURIs,
			Scope:          strings.Join(r.issuer.Policy().Offered(app.Scopes), " "),
			Auth:           auth,
			JWKS:           app.JWKS,
			JWKSURI:        app.JWKSURI,
			IDTokenAlg:     app.IDTokenAlg,
			DPoP:           app.RequireDPoP,
			PAR:            app.RequirePAR,
		},
		ResponseTypes: []string{},
		IssuedAt:      app.Created.Unix(),
		Token:         token,
		URI:           r.url + "/" + app.ID,
	}
	if len(app.RedirectURIs) > 0 {
		info.GrantTypes = []string{grantCode}
		info.ResponseTypes = []string{"code"}
	}
	if len(app.Grants) > 0 { // The device grant is the only one that such an app can add.
		info.GrantTypes = append(info.GrantTypes, grantDevice)
	}
	info.GrantTypes = append(info.GrantTypes, grantRefresh)
	switch {
	case app.Public:
		info.Auth = authNone
	case app.HasKeys():
		info.Auth = authKey
	default:
		info.SecretExpires = new(int64) // Zero means that the secret never expires.
	}
	return info
}
