package token_test

import (
	"encoding/base64"
	"reflect"
	"testing"

	"github.com/tokenmint/tokenmint/issuer/token"
)

func encodePart(text string) string { return base64.RawURLEncoding.EncodeToString([]byte(text)) }

func TestDecodeReturnsEveryPart(t *testing.T) {
	const header = `{"alg":"ES256","kid":"k","typ":"Application/JWT","jwk":{}}`
	input := encodePart(header) + "." + encodePart("not JSON")
	want := token.Unverified{
		Alg: "ES256", Kid: "k", Typ: "Application/JWT",
		Header: []byte(header), Payload: []byte("not JSON"), SigningInput: input, Signature: []byte("s"),
	}
	if got, err := token.Decode(input + "." + encodePart("s")); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestDecodeRefusesWhatIsMalformed(t *testing.T) {
	for fault, raw := range map[string]string{ // e30 is {}
		"nothing":                    "",
		"two parts":                  "e30.e30",
		"four parts":                 "e30.e30.AA.",
		"padding":                    "e30.e30=.AA",
		"the standard alphabet":      "e30.e30.+/AA",
		"unused bits in the header":  "e31.e30.AA",
		"unused bits in the payload": "e30.e31.AA",
		"unused bits at the end":     "e30.e30.AB",
		"a header that is a list":    encodePart(`[]`) + ".e30.AA",
		"a kid that is a number":     encodePart(`{"kid":1}`) + ".e30.AA",
		"an extension":               encodePart(`{"crit":["b64"]}`) + ".e30.AA",
		"an empty crit":              encodePart(`{"crit":[]}`) + ".e30.AA",
		"a null crit":                encodePart(`{"crit":null}`) + ".e30.AA",
	} {
		if _, err := token.Decode(raw); err == nil {
			t.Errorf("accepted %s", fault)
		}
	}
	if _, err := token.Decode("e30.e30.AA"); err != nil {
		t.Errorf("the JWT without a fault: %v", err)
	}
}
