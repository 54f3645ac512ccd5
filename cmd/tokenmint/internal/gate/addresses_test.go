package gate

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/tokenmint/tokenmint/api/verify"
)

func TestPrivateAddressesAreRewritten(t *testing.T) {
	upstream := value(url.Parse("http://private:3000/v1/"))
	byAudience := newAddresses(upstream, verify.Config{Audience: "https://api.example/mcp"})
	byFlag := newAddresses(upstream, verify.Config{Audience: "urn:api", PublicURL: "https://www.example/api/"})
	for _, c := range []struct {
		addresses              *addresses
		clientHost, sent, want string
	}{
		{byAudience, "api.example", "http://private:3000/v1/mcp/?a=%2F#b", "https://api.example/mcp/?a=%2F#b"},
		{byAudience, "api.example", "https://PRIVATE:3000/v1/a%2Fb", "https://api.example/a%2Fb"},
		{byAudience, "api.example", "//private:3000/v1", "https://api.example/"},
		{byAudience, "api.example", "http://private:3000/v10/a", "https://api.example/v10/a"},
		{byAudience, "api.example", "http://api.example/v1/a", "https://api.example/a"},
		{byAudience, "api.example", "http://api.example:80/a", "https://api.example/a"},
		{byAudience, "api.example", "/v1/a?b", "/a?b"},
		{byAudience, "gate:8081", "http://private:3000/v1/a", "/a"},
		{byAudience, "gate:8081", "http://gate:8081/v1/a", "http://gate:8081/a"},
		{byAudience, "gate:8081", "http://private:3000/v1//other.example", "/.//other.example"},
		{byAudience, "gate:8081", `/v1/\other.example`, "/%5Cother.example"},
		{byFlag, "gate:8081", "http://private:3000/v1/a", "https://www.example/api/a"},
	} {
		if got := c.addresses.rewrite(c.sent, url.URL{Host: c.clientHost}); got != c.want {
			t.Errorf("%s for %s: got %s, want %s", c.sent, c.clientHost, got, c.want)
		}
	}
	for _, sent := range []string{
		"https://other.example/v1/a?back=http://private:3000/v1/", "http://private:30001/v1/a", "http://private:3000@other.example/v1/a",
		"app://private:3000/v1/a", "v1/a", "?page=2", "/other", "/other/{id}", "https://api.example", "%zz",
	} {
		if got := byAudience.rewrite(sent, url.URL{Host: "api.example"}); got != sent {
			t.Errorf("%s became %s", sent, got)
		}
	}
}

func TestARedirectKeepsTheClientsTLS(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	api := s.serve(http.RedirectHandler("http://www.example:8443/a/", http.StatusFound))
	gate := s.gate(Config{Upstream: api, Open: []string{"/"}, TrustedProxies: []string{"127.0.0.1"}})
	for _, scheme := range []string{"http", "https"} {
		reply := send(t, gate, "GET /a", "X-Forwarded-Host: www.example:8443", "X-Forwarded-Proto: "+scheme)
		expect(t, reply, 302, "Location: "+scheme+"://www.example:8443/a/")
	}
}

func TestEveryHeaderWithAURLIsRewritten(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	api := s.serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		self := "http://" + r.Host + r.URL.Path
		w.Header().Set("Content-Location", self)
		w.Header().Set("Link", "<"+self+`?page=2>; rel="next", <https://other.example/v1>; rel="help",<`+self+">")
		w.Header().Set("Refresh", "5; url="+self)
		w.Header().Set("Location", self+"/")
		w.WriteHeader(http.StatusTemporaryRedirect)
	}))
	for _, keepHost := range []bool{false, true} {
		gate := s.gate(Config{Upstream: api + "/v1", Rules: []string{"/=-"}, KeepHost: keepHost})
		expect(t, send(t, gate, "POST /mcp", bearer(s.token(""))), 307, "!127.0.0.1",
			"\nLocation: https://api.example/mcp/\r", "Content-Location: https://api.example/mcp\r",
			"Refresh: 5; url=https://api.example/mcp\r",
			`Link: <https://api.example/mcp?page=2>; rel="next", `+
				`<https://other.example/v1>; rel="help",<https://api.example/mcp>`)
	}
}
