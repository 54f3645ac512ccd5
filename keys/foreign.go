package keys

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Foreign is a key from another server, checked and ready for import.
type Foreign struct {
	ID      string // If it is empty, the key's thumbprint becomes its id.
	public  Public
	private crypto.Signer // It is nil if only the public half was given.
}

// ParseForeign reads a JWK, a JWK Set or PEM, and refuses weak keys. It skips the
// encryption keys in a set. From PEM it returns the private keys. If there are
// none it returns the public keys, and failing those the key of the first certificate.
func ParseForeign(data []byte) ([]Foreign, error) {
	text := bytes.TrimSpace(decodeText(data))
	switch {
	case len(text) == 0:
		return nil, errors.New("the file is empty")
	case text[0] == '{':
		return parseJSONKeys(text)
	case bytes.Contains(text, []byte("-----BEGIN ")):
		return parsePEMKeys(text)
	case bytes.Contains(text, []byte(`"kty"`)):
		return nil, errors.New("there is something before the JWK's opening brace; leave only the key, or a JWK Set, in the file")
	}
	return nil, errors.New("neither PEM (-----BEGIN ...) nor a JWK ({...}); convert DER with `openssl pkey -inform DER -in FILE`")
}

// decodeText removes a BOM, and converts the text to UTF-8 if the BOM announces UTF-16.
func decodeText(data []byte) []byte {
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if err != nil {
		return data
	}
	return text
}

// newForeign checks a public or private key in one of the types of package crypto.
func newForeign(raw any) (Foreign, error) {
	public := raw
	signer, isPrivate := raw.(crypto.Signer)
	if isPrivate {
		public = signer.Public()
	}
	alg, err := algorithmOf(public)
	if err != nil {
		return Foreign{}, err
	}
	f := Foreign{public: Public{Alg: alg, Key: public}}
	if !isPrivate {
		return f, nil
	}
	// Going through the stored form proves that the ring will load again.
	der, err := x509.MarshalPKCS8PrivateKey(raw)
	if err != nil {
		return Foreign{}, errors.New("the private key is invalid, or does not belong to the public half")
	}
	f.private, err = parsePrivate(der, public)
	if err != nil {
		return Foreign{}, err
	}
	return f, nil
}

// parseJSONKeys reads a JWK Set, or else a single JWK.
func parseJSONKeys(text []byte) ([]Foreign, error) {
	var set struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if err := json.Unmarshal(text, &set); err != nil {
		return nil, jsonError(text, err)
	}
	if set.Keys == nil {
		f, err := parseJWK(text)
		if err != nil {
			return nil, err
		}
		return []Foreign{f}, nil
	}
	var found []Foreign
	for i, raw := range set.Keys {
		f, err := parseJWK(raw)
		if errors.Is(err, errNotForSigning) {
			continue
		}
		if err != nil {
			return nil, fmt.Errorf("key %d of the set: %w", i+1, err)
		}
		found = append(found, f)
	}
	if len(found) == 0 {
		return nil, errors.New("the set has no key for signatures")
	}
	return found, nil
}

// jsonError says where the fault is without quoting it, since it may be secret.
func jsonError(text []byte, err error) error {
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("line %d: the JSON is invalid or cut short", 1+bytes.Count(text[:syntax.Offset], []byte("\n")))
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("the JSON value of %q has the wrong type", wrong.Field)
	}
	return errors.New("the JSON has a time that is not RFC 3339, or a value that is not base64")
}
