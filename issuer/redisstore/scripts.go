package redisstore

import (
	"crypto/fips140"
	"embed"
	"fmt"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/tokenmint/tokenmint/issuer/token"
)

// Every script is safe to repeat, and is given every key that it needs. One
// that stores anything begins with a write that Redis refuses when it is out of
// memory, because after a script's first write Redis refuses nothing.
//
//go:embed lua
var lua embed.FS

var (
	openScript     = newScript(4, "index", "record", "signin", "declined", "open")
	spendScript    = newScript(3, "index", "record", "spend")
	endScript      = newScript(2, "index", "record", "end")
	removeScript   = newScript(2, "index", "record", "remove")
	standingScript = newScript(3, "index", "signin", "standing")
	answerScript   = newScript(2, "declined", "answer")
	swapScript     = newScript(1, "swap")
	countScript    = newScript(1, "count")
	pageScript     = newScript(1, "index", "page")
	signOutScript  = newScript(1, "signout")
	revokeScript   = newScript(1, "revoke")
	markerScript   = newScript(1, "marker")
	shareScript    = newScript(1, "share")
	trialScript    = newScript(1, "trial")
	probeScript    = newScript(1, "probe")
)

// script keeps its parts as they go into a command, to save converting them.
type script struct{ source, hash, keys any }

// newScript joins files into a script that takes so many keys.
func newScript(keys int, files ...string) *script {
	var b strings.Builder
	fmt.Fprintf(&b, "local VERSION, LEEWAY = %d, %d\n", recordVersion, token.MaxLeeway.Milliseconds())
	for _, name := range append([]string{"expiry"}, files...) {
		text, err := lua.ReadFile("lua/" + name + ".lua")
		if err != nil {
			panic(err)
		}
		b.Write(text)
	}
	// Redis names a script by its SHA-1, which protects nothing. Under GODEBUG=fips140=only, computing it would
	// panic while the program is still being initialised.
	var hash string
	fips140.WithoutEnforcement(func() { hash = redis.NewScript(b.String()).Hash() })
	return &script{b.String(), hash, keys}
}

// read returns a call that does not wait for replicas. rest holds the other
// keys and then the arguments.
func (s *script) read(key string, rest ...any) *call {
	args := append(make([]any, 0, 4+len(rest)), "evalsha", s.hash, s.keys, key)
	return &call{key: key, args: append(args, rest...), script: s}
}

// write is like read, for a call that does.
func (s *script) write(key string, rest ...any) *call {
	c := s.read(key, rest...)
	c.write = true
	return c
}
