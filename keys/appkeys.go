package keys

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
)

// ParseAppKeys reads the JWK Set with which an app authenticates. It returns the
// usable keys by id, or by RFC 7638 thumbprint for those that have none. If any
// key was left out, the error says why, and the others are still returned.
func ParseAppKeys(data []byte) (usable map[string]Public, err error) {
	var set struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if json.Unmarshal(data, &set) != nil || len(set.Keys) == 0 {
		return nil, errors.New(`not a JWK Set: expected a JSON object with a "keys" array of at least one public key`)
	}
	usable = make(map[string]Public)
	for i, raw := range set.Keys {
		if problem := addAppKey(usable, raw); problem != nil {
			// Only the first problem is reported.
			err = cmp.Or(err, fmt.Errorf("key %d: %w", i+1, problem))
		}
	}
	return usable, err
}

// addAppKey checks one JWK of an app, and adds it to usable.
func addAppKey(usable map[string]Public, raw []byte) error {
	var members map[string]json.RawMessage
	if json.Unmarshal(raw, &members) != nil {
		return errors.New("it is not a JSON object")
	}
	for _, private := range privateMembers {
		if members[private] != nil {
			return fmt.Errorf("it has the private member %q; give only the public half", private)
		}
	}
	var declared string
	_ = json.Unmarshal(members["alg"], &declared) // parseJWK refuses an alg that is no string.
	// parseJWK knows only a ring's algorithms, so it is shown the one for the same type of key.
	if entry, known := algorithms[declared]; known && entry.keyAlg != declared {
		members["alg"] = json.RawMessage(`"` + entry.keyAlg + `"`)
		raw, _ = json.Marshal(members) // They have just been read as JSON.
	}
	k, err := parseJWK(raw)
	if err != nil {
		return err
	}
	named, err := newIdentity(k.ID, k.public.Key)
	if err != nil {
		return err
	}
	if _, taken := usable[named.id]; taken {
		return fmt.Errorf("an earlier key has the id %q", named.id)
	}
	// Only RSA keys fit two different algorithms, so only they need to remember which they named.
	if k.public.Alg == RS256 {
		k.public.rsaAlg = declared
	}
	usable[named.id] = k.public
	return nil
}
