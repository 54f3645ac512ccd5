package selfservice

import (
	"encoding/json"
	"errors"

	"github.com/tokenmint/tokenmint/api/internal/fetch"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
)

// Keys returns the JWK Set at the jwks_uri of any app. If stale is true, the last copy
// lacked a key, so that copy cannot stand in when the set cannot be fetched.
func (f *Fetcher) Keys(app *registry.App, stale bool) ([]byte, error) {
	inUse := !app.Unused && (app.Door != registry.DoorDocuments || f.documents.Kept(app.ID))
	if inUse {
		f.keys.Keep(app.JWKSURI)
	}
	jwks, err := f.keys.Get(app.JWKSURI, stale)
	if errors.Is(err, fetch.ErrBusy) {
		f.requestScan()
	}
	if err != nil {
		return nil, protocolError(issuer.Unavailable, "the JWK Set at the app's jwks_uri cannot be fetched: ", err)
	}
	return jwks, nil
}

// parseKeys reads a fetched JWK Set. It accepts one with no usable key, since that is how an app withdraws its last.
func parseKeys(_ string, body []byte) ([]byte, error) {
	var set struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if json.Unmarshal(body, &set) != nil || set.Keys == nil {
		return nil, errors.New("it is not a JSON object with a keys array")
	}
	if err := registry.CheckJSON(body); err != nil {
		return nil, err
	}
	return keys.TrimAppKeys(body), nil
}
