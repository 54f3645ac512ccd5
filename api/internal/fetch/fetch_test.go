package fetch

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

func TestAllowed(t *testing.T) {
	for text, want := range map[string][2]bool{ // for a public issuer, and for one on loopback
		"1.0.0.1 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 172.15.255.255 172.32.0.0 223.255.255.255 ::ffff:11.0.0.1 2001:200::1 2a00::1": {true, true},
		"127.0.0.1 127.255.0.9 ::1 ::ffff:127.0.0.1": {false, true},
		`0.0.0.0 0.1.2.3 10.0.0.1 100.64.0.1 100.127.255.255 169.254.1.1 172.16.0.1 172.31.255.255 192.0.0.8 192.0.2.1 192.88.99.1
		192.168.1.1 198.19.0.1 198.51.100.1 203.0.113.1 224.0.0.1 240.0.0.1 255.255.255.255 168.63.129.16 :: ::10.0.0.1 ::ffff:10.0.0.1
		64:ff9b::a00:1 64:ff9b:1::1 100::1 2001::1 2001:db8::1 2002:a00:1:: 3fff::1 5f00::1 fc00::1 fd00::1 fe80::1 fec0::1 ff02::1 2a00::1%eth0`: {},
	} {
		for word := range strings.FieldsSeq(text) {
			a := netip.MustParseAddr(word)
			if got := [2]bool{allowed(a, false), allowed(a, true)}; got != want {
				t.Errorf("%s: got %v, want %v", a, got, want)
			}
		}
	}
}

// The dialler ends every attempt before it connects, whatever the guard says.
func TestGuardSeesTheDialledAddress(t *testing.T) {
	t.Setenv("HTTPS_PROXY", "http://127.0.0.1:9")
	c := NewClient(false, nil)
	c.dialer.Resolver = &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) { return nil, errors.ErrUnsupported }}
	guard, verdicts := c.dialer.Control, make(chan string, 10)
	c.dialer.Control = func(network, address string, conn syscall.RawConn) error {
		verdicts <- fmt.Sprint(address, " ", guard(network, address, conn))
		return errors.ErrUnsupported
	}
	for host, want := range map[string]string{
		"192.0.2.1": "192.0.2.1:443", "[::ffff:192.0.2.1]:8": "192.0.2.1:8", "127.0.0.1:7": "127.0.0.1:7", "localhost:7": ":7",
	} {
		if _, _, err := c.get("https://" + host + "/app"); err == nil || len(verdicts) == 0 {
			t.Fatalf("%s: %v, after %d dials", host, err, len(verdicts))
		}
		for len(verdicts) > 0 {
			if got := <-verdicts; !strings.HasSuffix(got, want+" "+errGuard.Error()) {
				t.Errorf("%s: %s", host, got)
			}
		}
	}
	for _, uri := range []string{"http://127.0.0.1:7/app", "http://192.0.2.1/app", "https://user@192.0.2.1/app", "file:///app", "://"} {
		if _, _, err := c.get(uri); err == nil || len(verdicts) > 0 {
			t.Errorf("%s: %v, after %d dials", uri, err, len(verdicts))
		}
	}
}

// host is a TLS server on loopback, and a cache of its bodies on a clock that stands still.
type host struct {
	*Cache[string]
	URL           string
	hits, elapsed atomic.Int64
	answer        atomic.Pointer[http.HandlerFunc]
}

func newHost(t *testing.T) *host {
	t.Parallel()
	h, epoch := &host{}, time.Now()
	h.say("one")
	web := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h.hits.Add(1)
		(*h.answer.Load())(w, r)
	}))
	web.Config.ErrorLog = log.New(io.Discard, "", 0)
	web.StartTLS()
	t.Cleanup(web.Close)
	roots := x509.NewCertPool()
	roots.AddCert(web.Certificate())
	h.URL, h.Cache = web.URL, NewCache(Options{
		Client: NewClient(true, roots), MaxWaiting: 20, Failed: func(string, error) {},
		Now: func() time.Time { return epoch.Add(time.Duration(h.elapsed.Load())) },
	}, func(_ string, body []byte) (string, error) {
		if string(body) == "bad" {
			return "", errors.New("unparsable")
		}
		return string(body), nil
	})
	return h
}

func (h *host) do(f http.HandlerFunc) { h.answer.Store(&f) }
func (h *host) say(text string) {
	h.do(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, text) })
}
func (h *host) advance(d time.Duration) { h.elapsed.Add(int64(d)) }

func (h *host) expect(t *testing.T, path string, again bool, want string) {
	t.Helper()
	if got, err := h.Get(h.URL+path, again); got != want && (err == nil || !strings.Contains(err.Error(), want)) {
		t.Errorf("%s: got %.80q, %v; want %.80q", path, got, err, want)
	}
}

func (h *host) expectHits(t *testing.T, want int64) {
	t.Helper()
	if got := h.hits.Load(); got != want {
		t.Errorf("%d requests, want %d", got, want)
	}
}

func TestRefusals(t *testing.T) {
	h := newHost(t)
	h.do(func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/elsewhere", http.StatusFound) })
	h.expect(t, "/app", false, "answered 302")
	h.expectHits(t, 1)
	h.say(strings.Repeat("x", maxBody+1))
	h.expect(t, "/app", false, "larger than 32 KiB")
	h.say("bad")
	h.expect(t, "/app", false, "unparsable")
	h.say(strings.Repeat("x", maxBody))
	h.expect(t, "/app", false, strings.Repeat("x", maxBody)) // no failure was cached

	if _, _, err := NewClient(true, x509.NewCertPool()).get(h.URL); err == nil || !strings.Contains(err.Error(), "certificate") {
		t.Errorf("an unknown CA: %v", err)
	}
	h.do(func(w http.ResponseWriter, r *http.Request) {
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	})
	h.Client.timeout = 200 * time.Millisecond
	h.expect(t, "/slow", false, "within 200ms")
}

func TestFreshness(t *testing.T) {
	for header, want := range map[string]time.Duration{
		"": usualFresh, "public, Max-Age=600": 590 * time.Second, "max-age=0": minFresh, "max-age=600, no-store": minFresh,
		"max-age=99999999999999999999": maxFresh, "max-age=-1": minFresh, "s-maxage=9": usualFresh,
	} {
		if got := freshness(http.Header{"Cache-Control": {header}, "Age": {"10"}}); got != want {
			t.Errorf("%q: got %v, want %v", header, got, want)
		}
	}
}

func TestLastGoodCopyServesForADay(t *testing.T) {
	h := newHost(t)
	h.expect(t, "/app", false, "one")
	h.say("two")
	h.expect(t, "/app", true, "one") // too soon to ask again
	h.advance(minFresh)
	h.expect(t, "/app", false, "one")
	h.expect(t, "/app", true, "two")
	h.say("three")
	h.advance(usualFresh)
	h.expect(t, "/app", false, "three")
	h.do(http.NotFound)
	h.advance(lastGood - time.Second)
	h.expect(t, "/app", false, "three")
	h.advance(time.Second)
	h.expect(t, "/app", false, "answered 404")
	h.expectHits(t, 4)
	h.say("four")
	h.advance(minFresh)
	h.expect(t, "/app", false, "four")
}

func TestCallsShareAFetchAndFewWait(t *testing.T) {
	h := newHost(t)
	release, results := make(chan struct{}), make(chan error, 25)
	h.do(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/slow" {
			<-release
		}
		fmt.Fprint(w, "one")
	})
	var wg sync.WaitGroup
	for range 25 {
		wg.Go(func() {
			_, err := h.Get(h.URL+"/slow", false)
			results <- err
		})
	}
	for range 5 {
		if err := <-results; !errors.Is(err, ErrBusy) {
			t.Errorf("beyond the limit: %v", err)
		}
	}
	h.Keep(h.URL + "/used")
	h.expect(t, "/used", false, "one")
	close(release)
	wg.Wait()
	for range 20 {
		if err := <-results; err != nil {
			t.Error(err)
		}
	}
	h.expectHits(t, 2)
}

func TestAFloodHarmsNothingInUse(t *testing.T) {
	h := newHost(t)
	h.unknown.size = 5
	h.expect(t, "/used", false, "one")
	h.Keep(h.URL + "/used")
	h.advance(usualFresh)
	for i := range hostFetches.Burst {
		h.expect(t, fmt.Sprint("/", i), false, "one")
	}
	h.expect(t, "/more", false, ErrBusy.Error())
	h.expectHits(t, int64(1+hostFetches.Burst))
	if len(h.entries) != 6 {
		t.Errorf("%d entries, want 6", len(h.entries))
	}
	h.say("two")
	h.expect(t, "/used", false, "two")
}
