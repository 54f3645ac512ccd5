package signin

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
)

var _ = []Method{&Password{}, &Upstream{}, &Proxy{}}

func TestTrustsStillKnowsTheProviderAndTheProxy(t *testing.T) {
	const provider = "https://id.example"
	for _, c := range []struct {
		name, upstream string
		proxy, want    bool
	}{
		{"upstream:a", provider, false, true},
		{"upstream:a", "https://other.example", true, false},
		{"proxy:a", "", true, true},
		{"proxy:a", provider, false, false},
		{"platform:a", provider, true, false},
	} {
		user := issuer.User{Name: c.name, Subject: Subject(c.name, provider)}
		if got := Trusts(c.upstream, c.proxy)(user); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestStartStillPassesOnMaxAge(t *testing.T) {
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		const metadata = `{"issuer":%[1]q,"authorization_endpoint":%[1]q,"token_endpoint":%[1]q,"jwks_uri":%[1]q}`
		_, _ = fmt.Fprintf(w, metadata, "http://"+r.Host)
	}))
	defer web.Close()

	upstream := &Upstream{Issuer: web.URL, ClientID: "us", Now: time.Now}
	location, err := upstream.Start(t.Context(), 90, func(Trip) string { return "sealed" })
	if err != nil {
		t.Fatal(err)
	}
	u, err := url.Parse(location)
	if err != nil || u.Query().Get("max_age") != "90" || u.Query().Get("state") != "sealed" {
		t.Errorf("got %s", location)
	}
}
