package keyfile

import (
	"encoding/hex"
	"encoding/json"
	"errors"

	"github.com/tokenmint/tokenmint/issuer/registry/yamlfile"
	"github.com/tokenmint/tokenmint/keys"
)

// Installation returns the id of the keyring in a file's content. It needs no passphrase, and fails if the file is damaged.
func Installation(data []byte) (id string, encrypted bool, err error) {
	ring, err := keys.Parse(data, "")
	if err == nil {
		return ring.Installation(), false, nil
	}
	if !errors.Is(err, keys.ErrPassphrase) {
		_, err = Parse(data, "") // Its error says what to do.
		return "", false, err
	}
	text, err := yamlfile.Text(data)
	if err != nil {
		return "", false, err
	}
	var public struct {
		Installation string `json:"installation"`
	}
	err = json.Unmarshal(text, &public)
	return public.Installation, true, err
}

// SecretID names a keyring's secret in the log, and reveals nothing about it. Only `keys revoke --all` changes it.
func SecretID(ring *keys.Ring) string {
	mac := ring.MAC("secret-id/1", nil)
	return hex.EncodeToString(mac[:8])
}
