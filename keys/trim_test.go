package keys

import "testing"

func TestTrimAppKeys(t *testing.T) {
	for given, want := range map[string]string{
		`{"keys":[{"x":"a","kty":"OKP","key_ops":["verify"],"x5c":["b"]}]}`: `{"keys":[{"x":"a","kty":"OKP","key_ops":["verify"],"x5c":["b"]}]}`,
		`{"more":[[]], "keys":[{"x":"a", "X":"b", "ext":true}]}`:            `{"keys":[{"x":"a"}]}`,
		`{"keys":[{"crv":{"a":{}},"n":[[]],"kid":null,"e":1e999,"x":"a"}]}`: `{"keys":[{"x":"a"}]}`,
		`{"keys":[{"x":[[]],"x":"a"},7,[{"x":"a"}],null]}`:                  `{"keys":[{"x":"a"},{},{},{}]}`,
		`{"keys":[{"d":"secret","oth":[{}]}]}`:                              `{"keys":[{"d":"","oth":""}]}`,
		"{\"keys\":[{\"kid\":\"\xff\\ud800\"}]}":                            "{\"keys\":[{\"kid\":\"\ufffd\ufffd\"}]}",
		`{"keys":[]}`:                                                       `{"keys":[]}`,
		`{"kty":"EC"}`:                                                      `{"kty":"EC"}`,
		``:                                                                  ``,
	} {
		if got := string(TrimAppKeys([]byte(given))); got != want {
			t.Errorf("%s became %s, want %s", given, got, want)
		}
	}
}
