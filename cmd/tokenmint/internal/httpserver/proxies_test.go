package httpserver

import (
	"fmt"
	"strings"
	"testing"
)

func TestParseProxies(t *testing.T) {
	got, err := ParseProxies([]string{"10.0.0.7", "::ffff:10.0.0.8", "fd00::1", "10.0.0.0/8", "10.0.0.1/8", "fd00::/8"})
	const want = "[10.0.0.7/32 10.0.0.8/32 fd00::1/128 10.0.0.0/8 10.0.0.1/8 fd00::/8]"
	if err != nil || fmt.Sprint(got) != want {
		t.Errorf("got %v, %v; want %s", got, err, want)
	}
	for _, bad := range []string{"", "proxy", "10.0.0.0/33", "10.0.0.7:80", "::ffff:10.0.0.0/104"} {
		_, err := ParseProxies([]string{"10.0.0.7", bad})
		if err == nil || !strings.HasPrefix(err.Error(), fmt.Sprintf("%q is not an address", bad)) {
			t.Errorf("%q: got %v", bad, err)
		}
	}
}
