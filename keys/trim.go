package keys

import (
	"bytes"
	"encoding/json"
	"slices"
)

// These are the members of a JWK, from RFC 7517 §4, RFC 7518 §6 and RFC 8037 §2.
var (
	publicMembers  = []string{"kty", "use", "key_ops", "alg", "kid", "x5u", "x5c", "x5t", "x5t#S256", "crv", "x", "y", "n", "e"}
	privateMembers = []string{"d", "p", "q", "dp", "dq", "qi", "oth", "k"}
)

// TrimAppKeys returns a JWK Set with only the known public members of its keys, in
// their order, so that it is safe to store and to show. It leaves refusals to
// [ParseAppKeys]: a private member stays without its value, and data that is no
// JWK Set is returned as it is.
func TrimAppKeys(data []byte) []byte {
	var set struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if json.Unmarshal(data, &set) != nil || set.Keys == nil {
		return data
	}
	trimmed := make([][]byte, len(set.Keys))
	for i, key := range set.Keys {
		trimmed[i] = trimJWK(key)
	}
	return slices.Concat([]byte(`{"keys":[`), bytes.Join(trimmed, []byte(",")), []byte("]}"))
}

// trimJWK trims one key, which must be valid JSON. A value that is no object becomes an empty one.
func trimJWK(key json.RawMessage) []byte {
	var kept [][]byte
	decoder := json.NewDecoder(bytes.NewReader(key))
	first, _ := decoder.Token()
	for first == json.Delim('{') && decoder.More() {
		token, _ := decoder.Token()
		name, _ := token.(string)
		var value json.RawMessage
		if decoder.Decode(&value) != nil {
			break
		}
		switch {
		case slices.Contains(privateMembers, name):
			value = json.RawMessage(`""`)
		case slices.Contains(publicMembers, name):
			value = textOnly(value)
		default:
			value = nil // An unknown member could hold anything.
		}
		if value != nil {
			kept = append(kept, slices.Concat([]byte(`"`+name+`":`), value))
		}
	}
	return slices.Concat([]byte("{"), bytes.Join(kept, []byte(",")), []byte("}"))
}

// textOnly encodes a string or a list of strings anew, which repairs bad UTF-8.
// It returns nil for any other value, since no public member has one.
func textOnly(value json.RawMessage) json.RawMessage {
	var decoded any = new(string)
	if value[0] == '[' {
		decoded = new([]string)
	}
	if string(value) == "null" || json.Unmarshal(value, decoded) != nil {
		return nil
	}
	encoded, _ := json.Marshal(decoded) // Strings always encode.
	return encoded
}
