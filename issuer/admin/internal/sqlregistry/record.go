package sqlregistry

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
)

// record is an app as it is stored. It adds the fields that the app's own JSON leaves out,
// and points into the app, so that it serves for both encoding and decoding.
type record struct {
	*registry.App
	Secret       *string       `json:"secret_sha256"`
	OldSecret    *string       `json:"old_secret_sha256"`
	OldShort     *bool         `json:"old_short_secret"`
	Registration *string       `json:"registration_sha256"`
	SetByOwner   *optionalList `json:"set_by_owner,omitzero"`
}

// optionalList is left out while it is empty, so that an app without it has the
// same record, and the same version, in every release.
type optionalList []string

func (l *optionalList) IsZero() bool { return len(*l) == 0 }

func recordOf(a *registry.App) *record {
	return &record{
		App:          a,
		Secret:       &a.SecretHash,
		OldSecret:    &a.OldSecretHash,
		OldShort:     &a.OldShortSecret,
		Registration: &a.RegistrationHash,
		SetByOwner:   (*optionalList)(&a.SetByOwner),
	}
}

// Encode returns an app, which must have passed its Check, as it is stored.
func Encode(a *registry.App) string {
	var text strings.Builder
	e := json.NewEncoder(&text)
	e.SetEscapeHTML(false)    // Escaping would make claims longer than their limit.
	_ = e.Encode(recordOf(a)) //nolint:gosec // The secrets are hashes.
	return strings.TrimSpace(text.String())
}

func decode(id string, data []byte) (*registry.App, error) {
	a := new(registry.App)
	if json.Unmarshal(data, recordOf(a)) != nil || a.ID != id {
		return nil, errDamaged(id)
	}
	if len(a.JWKS) > 0 { // An earlier release stores keys as they came.
		a.JWKS = keys.TrimAppKeys(a.JWKS)
	}
	return a, nil
}

func errDamaged(id string) error {
	return fmt.Errorf("the row of the app %q in tokenmint_apps is damaged; restore it from a backup, or delete it", id)
}
