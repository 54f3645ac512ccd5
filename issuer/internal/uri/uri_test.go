package uri

import (
	"net/url"
	"strings"
	"testing"
)

func FuzzNormal(f *testing.F) {
	f.Add("HTTPS://API.example:443/a/./b/../%7ec?%2f")
	f.Add("urn:%")
	f.Fuzz(func(t *testing.T, text string) {
		const audience = "https://api.example/a"
		if Normal(text) != audience {
			return
		}
		u, err := url.Parse(text)
		if err == nil && (!strings.EqualFold(u.Hostname(), "api.example") || u.Scheme != "https" || u.User != nil) {
			t.Errorf("%q passes for %s", text, audience)
		}
	})
}

func TestEverySpellingOfAHostHasOneID(t *testing.T) {
	for id, want := range map[string]string{
		"https://App.Example.:8443/client.json": "https://app.example",
		"https://[2001:DB8::1]/client.json":     "https://[2001:db8::1]",
		"web":                                   "",
	} {
		if got := HostID(id); got != want {
			t.Errorf("%s: got %q, want %q", id, got, want)
		}
	}
}
