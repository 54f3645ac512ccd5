package selfservice

import (
	"errors"
	"testing"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

func TestTheMemberAtFaultChoosesTheErrorCode(t *testing.T) {
	refuse := func(body string) error {
		m, err := parseMetadata([]byte(body), authBasic)
		if err != nil {
			return badMetadata(err)
		}
		app := registry.App{ID: "id", Door: registry.DoorRegistration}
		if err := m.applyTo(&app); err != nil {
			return badMetadata(err)
		}
		app.Scopes = []string{"read"}
		return badMetadata(check(app))
	}
	for code, errs := range map[string][]error{
		"invalid_redirect_uri": {
			refuse(`{}`),
			refuse(`{"redirect_uris":"https://app.example/cb"}`),
			refuse(`{"redirect_uris":[1]}`),
			refuse(`{"redirect_uris":["http://app.example/cb"]}`),
			fromAdmin(&admin.Refusal{Field: "redirect_uris", Text: "worded in any way"}),
		},
		"invalid_client_metadata": {
			refuse(`{"redirect_uris":["https://app.example/cb"],"client_name":"..."}`),
			refuse(`{"redirect_uris":["https://app.example/cb"],"post_logout_redirect_uris":["/"]}`),
			badMetadata(errors.New("redirect_uris is only this text's first word")),
		},
	} {
		for i, err := range errs {
			if err == nil || issuer.AsError(err).Code != code {
				t.Errorf("case %d of %s: got %v", i, code, err)
			}
		}
	}
}
