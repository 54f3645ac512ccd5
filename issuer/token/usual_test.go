package token

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"
)

func FuzzUsualLayoutAgreesWithJSON(f *testing.F) {
	c := Claims{Issuer: "https://a.example", Subject: "s", Audience: Audience{"a"}, ExpiresAt: 20, IssuedAt: 10, ID: "j", ClientID: "c", AppID: "c"}
	forApp, _ := c.MarshalJSON()
	c.User, c.GrantID = "u", "g"
	forUser, _ := c.MarshalJSON()
	const head = `{"alg":"ES256","kid":"k","typ":"at+jwt"}`
	_, appOK := readUsual(string(forApp))
	_, userOK := readUsual(string(forUser))
	if _, ok := readUsualHeader(head); !ok || !appOK || !userOK {
		f.Fatal("what we write is not the usual layout")
	}
	for _, change := range [][2]string{{"", ""}, {":20", ":020"}, {":20", ":+20"}, {`"u"`, `"\u0041"`}, {`"k"`, "\"\xff\""}, {"}", "}}"}} {
		for _, seed := range []string{head, string(forApp), string(forUser)} {
			f.Add(strings.Replace(seed, change[0], change[1], 1))
		}
	}
	f.Fuzz(func(t *testing.T, text string) {
		var claims plain
		if got, ok := readUsual(text); ok && (json.Unmarshal([]byte(text), &claims) != nil || !reflect.DeepEqual(got, Claims(claims))) {
			t.Errorf("%s: %+v, but JSON has %+v", text, got, claims)
		}
		var h header
		if got, ok := readUsualHeader(text); ok && (json.Unmarshal([]byte(text), &h) != nil || !reflect.DeepEqual(got, h)) {
			t.Errorf("%s: %+v, but JSON has %+v", text, got, h)
		}
	})
}
