package redisstore

import (
	"crypto/fips140"
	"embed"
	"fmt"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/tokenmint/tokenmint/issuer/token"
)

// luaFiles holds the scripts, and the files of functions that they share.
//
// Every script is safe to repeat, and is given every key that it uses. A script
// that stores anything begins with a write that Redis refuses when it is out of
// memory, because after a script's first write Redis refuses nothing.
//
//go:embed lua
var luaFiles embed.FS

// The last file of each list is the script itself, and those before it define the functions that it calls.
var (
	openScript     = newScript(4, "index", "record", "signin", "declined", "open")
	spendScript    = newScript(3, "index", "record", "spend")
	endScript      = newScript(2, "index", "record", "end")
	removeScript   = newScript(2, "index", "record", "remove")
	consentScript  = newScript(3, "index", "signin", "consent")
	decisionScript = newScript(2, "declined", "decision")
	swapScript     = newScript(1, "swap")
	countScript    = newScript(1, "count")
	pageScript     = newScript(1, "index", "page")
	signOutScript  = newScript(1, "signout")
	revokeScript   = newScript(1, "revoke")
	markerScript   = newScript(1, "marker")
	publishScript  = newScript(1, "publish")
	probeScript    = newScript(1, "probe")
	readyScript    = newScript(1, "ready")

	importGrantScript   = newScript(2, "index", "record", "importgrant")
	importSignOutScript = newScript(1, "importsignout")
)

// script is a Lua script. Its fields are already of the type that a command's
// arguments have, which saves an allocation for each in every call.
type script struct {
	source   any // string
	hash     any // string
	keyCount any // int
}

// newScript joins files into a script. Every script begins with lua/expiry.lua and two
// constants: VERSION is recordVersion, and LEEWAY is [token.MaxLeeway] in milliseconds.
func newScript(keyCount int, files ...string) *script {
	var source strings.Builder
	fmt.Fprintf(&source, "local VERSION, LEEWAY = %d, %d\n", recordVersion, token.MaxLeeway.Milliseconds())
	for _, name := range append([]string{"expiry"}, files...) {
		text, err := luaFiles.ReadFile("lua/" + name + ".lua")
		if err != nil {
			panic(err)
		}
		source.Write(text)
	}
	// Redis names a script by its SHA-1, which protects nothing. Under GODEBUG=fips140=only, computing it would
	// panic while the program is still being initialised.
	var hash string
	fips140.WithoutEnforcement(func() { hash = redis.NewScript(source.String()).Hash() })
	return &script{source: source.String(), hash: hash, keyCount: keyCount}
}

// call returns a call of the script that does not wait for Redis's replicas.
// The other keys come first in rest, and then the arguments.
func (s *script) call(key string, rest ...any) *call {
	args := make([]any, 0, 4+len(rest))
	args = append(args, "evalsha", s.hash, s.keyCount, key)
	args = append(args, rest...)
	return &call{key: key, args: args, script: s}
}

// durableCall returns a call whose writes must reach as many of Redis's replicas as [Config.WaitReplicas] says.
func (s *script) durableCall(key string, rest ...any) *call {
	c := s.call(key, rest...)
	c.durable = true
	return c
}
