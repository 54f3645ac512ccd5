package keys

import (
	"bytes"
	"crypto/sha256"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
)

const formatVersion = 1

// ErrDamaged is wrapped by Parse's error for data that Marshal did not write.
var ErrDamaged = errors.New("the keyring is damaged")

// file is the stored form of a ring. It has either Private or Encrypted.
type file struct {
	publicPart
	Private   *privatePart `json:"private,omitzero"`
	Encrypted *encrypted   `json:"encrypted,omitzero"`
	// Checksum catches accidents that leave valid JSON, such as a changed
	// character in the secret, and tells them from a wrong passphrase.
	Checksum string `json:"checksum"`
}

// publicPart is what stays readable in an encrypted file.
type publicPart struct {
	Version      int         `json:"version"`
	Installation string      `json:"installation"`
	Keys         []storedKey `json:"keys"`
	Revoked      []tombstone `json:"revoked,omitempty"`
}

// storedKey is a key without its private half.
type storedKey struct {
	ID  string `json:"kid"`
	Alg string `json:"alg"`
	history
	Public []byte `json:"public"` // It is in PKIX form.
}

// privatePart is what a passphrase protects.
type privatePart struct {
	Secret []byte            `json:"secret"`
	Keys   map[string][]byte `json:"keys"` // These are in PKCS#8 form, by kid.
}

// checksum hashes the file's values and not its text, so that it may be indented or saved anew.
func (f file) checksum() (string, error) {
	f.Checksum = ""
	canonical, err := json.Marshal(f)
	sum := sha256.Sum256(canonical)
	return b64.EncodeToString(sum[:]), err
}

// toUTC undoes the work of JSON tools that save times in the local zone.
func (p *publicPart) toUTC() {
	for i := range p.Keys {
		k := &p.Keys[i]
		k.Published = k.Published.UTC()
		k.SignsFrom = k.SignsFrom.UTC()
		k.SignsUntil = k.SignsUntil.UTC()
		k.VerifyUntil = k.VerifyUntil.UTC()
	}
	for i := range p.Revoked {
		p.Revoked[i].Revoked = p.Revoked[i].Revoked.UTC()
	}
}

// Marshal returns the stored form of the ring.
func (r *Ring) Marshal() ([]byte, error) {
	f := file{
		publicPart: publicPart{Version: formatVersion, Installation: r.installation, Revoked: r.revoked},
		Private:    &privatePart{Secret: r.secret.bytes, Keys: map[string][]byte{}},
	}
	for _, k := range r.keys {
		public, err := x509.MarshalPKIXPublicKey(k.Key)
		if err != nil {
			return nil, err
		}
		f.Keys = append(f.Keys, storedKey{ID: k.id, Alg: k.Alg, history: k.history, Public: public})
		if k.private == nil {
			continue
		}
		private, err := x509.MarshalPKCS8PrivateKey(k.goSigner())
		if err != nil {
			return nil, err
		}
		f.Private.Keys[k.id] = private
	}
	if r.encryption != nil {
		if err := f.encrypt(r.encryption); err != nil {
			return nil, err
		}
	}
	checksum, err := f.checksum()
	if err != nil {
		return nil, err
	}
	f.Checksum = checksum
	data, err := json.MarshalIndent(f, "", "  ")
	return append(data, '\n'), err
}

// Parse reads what Marshal wrote. A ring that is not encrypted is accepted
// with any passphrase, so that servers can be given one ahead of the change.
func Parse(data []byte, passphrase string) (*Ring, error) {
	text := decodeText(data)
	var head struct {
		Version int `json:"version"`
	}
	if json.Unmarshal(text, &head) == nil && head.Version > formatVersion {
		return nil, fmt.Errorf("the keyring has format version %d, and this program reads %d; upgrade it", head.Version, formatVersion)
	}
	r, err := parseFile(text, passphrase)
	if err != nil && !errors.Is(err, ErrPassphrase) {
		return nil, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return r, err
}

// parseFile checks the stored form, decrypts it if need be, and loads its keys.
func parseFile(text []byte, passphrase string) (*Ring, error) {
	if len(bytes.TrimSpace(text)) == 0 {
		return nil, errors.New("it is empty")
	}
	var f file
	if err := json.Unmarshal(text, &f); err != nil {
		return nil, jsonError(text, err)
	}
	if f.Version != formatVersion {
		return nil, errors.New("it has no format version")
	}
	f.toUTC()
	if sum, err := f.checksum(); err != nil || sum != f.Checksum {
		return nil, errors.New("its checksum does not match; only `tokenmint keys` may change it")
	}
	r := &Ring{installation: f.Installation, revoked: f.Revoked}
	if f.Encrypted != nil {
		encryption, err := f.decrypt(passphrase)
		if err != nil {
			return nil, err
		}
		r.encryption = encryption
	}
	if f.Installation == "" || f.Private == nil || len(f.Private.Secret) != secretSize || len(f.Keys) == 0 {
		return nil, errors.New("it lacks its id, its secret or its keys")
	}
	r.secret = &secret{bytes: f.Private.Secret}
	for _, stored := range f.Keys {
		k, err := stored.load(f.Private.Keys[stored.ID])
		if err != nil {
			return nil, fmt.Errorf("key %q: %w", stored.ID, err)
		}
		r.keys = append(r.keys, k)
	}
	if err := r.check(); err != nil {
		return nil, err
	}
	return r, nil
}

// load joins a stored key with its private half, which may be nil.
func (s *storedKey) load(private []byte) (key, error) {
	public, err := x509.ParsePKIXPublicKey(s.Public)
	if err != nil {
		return key{}, err
	}
	id, err := newIdentity(s.ID, public)
	if err != nil {
		return key{}, err
	}
	k := key{identity: id, history: s.history}
	if k.id != s.ID || k.Alg != s.Alg {
		return key{}, errors.New("its id or algorithm is wrong")
	}
	if private != nil {
		k.private, err = parsePrivate(private, public)
	}
	return k, err
}
