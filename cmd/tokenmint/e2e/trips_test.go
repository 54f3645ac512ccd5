package e2e

import (
	"bufio"
	"fmt"
	"net"
	"regexp"
	"strings"
	"testing"

	"github.com/tokenmint/tokenmint/issuer/redisstore/redistest"
)

// Only a request's commands name a user's bucket; those in the background do not.
var aboutAUser = regexp.MustCompile(`127\.0\.0\.1:\d+\] .*"tm:\{`)

func TestRoundTripsToRedis(t *testing.T) {
	t.Parallel()
	redis := redistest.Standalone(t)
	f := newFleet(t, redis.URL())
	f.a.Grant(t, f.alice)
	tokens := f.a.Grant(t, f.alice) // Redis has each script by now

	conn, err := net.Dial("tcp", redis.Addr)
	must(t, err)
	defer conn.Close()
	fmt.Fprint(conn, "MONITOR\r\n")
	lines := bufio.NewScanner(conn)
	lines.Scan()
	commands := func(exchange func()) (n int) {
		exchange()
		redis.Do("ECHO", "done")
		for lines.Scan() && !strings.Contains(lines.Text(), `"done"`) {
			if aboutAUser.MatchString(lines.Text()) {
				n++
			}
		}
		return n
	}
	equal(t, commands(func() { f.a.Refresh(tokens.Refresh).Tokens(t) }), 1)
	equal(t, commands(func() { f.a.Exchange(f.alice.Get(f.a.AuthorizeURL()).Field("code")).Tokens(t) }), 4)
	equal(t, commands(func() { f.a.Grant(t, f.alice, "prompt", "consent") }), 4)
}
