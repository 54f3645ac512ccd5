package gate

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/tokenmint/tokenmint/api/verify"
)

func TestThePublicPathTakesThePlaceOfTheBasePath(t *testing.T) {
	a := newAddresses(value(url.Parse("http://private:3000/v1")), verify.Config{PublicURL: "https://www.example/api"})
	for sent, want := range map[string]string{
		"/v1/a?b":                 "/api/a?b",
		"http://www.example/v1/a": "https://www.example/api/a",
		"/api/a":                  "/api/a", // The API knows its public path.
		"/v10/a":                  "/v10/a",
	} {
		if got := a.rewrite(sent, url.URL{Host: "www.example"}); got != want {
			t.Errorf("%s: got %s, want %s", sent, got, want)
		}
	}
}

func TestCookiesFitThePublicAddress(t *testing.T) {
	for _, c := range []struct{ upstream, publicURL, sent, want string }{
		{"http://private:3000/v1", "", "a=1; Path=/v1; HttpOnly", "a=1; Path=/; HttpOnly"},
		{"http://private:3000/v1/", "", "a=1;path = /v1/x/ ;Secure", "a=1; Path=/x/;Secure"},
		{"http://private:3000/v1", "https://www.example/api", "a=1; Path=/v1", "a=1; Path=/api"},
		{"http://private:3000/v1", "https://www.example/api", "a=1; Path=/", "a=1; Path=/"},
		{"http://private:3000/v1", "", "Path=/v1; Path=/v10", "Path=/v1; Path=/v10"},
		{"http://private:3000", "", "a=1; Domain=.Private; Path=/x", "a=1; Path=/x"},
		{"http://private:3000", "https://www.example/api", "a=1; Domain=example; Path=/api", "a=1; Domain=example; Path=/api"},
		{"http://example:3000", "", "a=1; Domain=example", "a=1; Domain=example"},
		{"http://www.example:3000", "", "a=1; Domain=www.example", "a=1; Domain=www.example"},
	} {
		header := http.Header{"Set-Cookie": {c.sent}}
		a := newAddresses(value(url.Parse(c.upstream)), verify.Config{PublicURL: c.publicURL})
		a.rewriteHeaders(header, url.URL{Host: "www.example:8443"})
		if got := header.Get("Set-Cookie"); got != c.want {
			t.Errorf("%s from %s: got %s, want %s", c.sent, c.upstream, got, c.want)
		}
	}
}
