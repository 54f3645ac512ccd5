package redisstore

import (
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"
)

var (
	errClosed      = errors.New("the store is closed")
	errUnreachable = errors.New("cannot reach Redis")
	errUnreadable  = errors.New("a record in Redis has a format that this program does not know; upgrade tokenmint")
)

// transientCodes are the codes of Redis's errors that pass by themselves, or once the call is sent again.
var transientCodes = []string{
	"NOSCRIPT", "MOVED", "ASK", "TRYAGAIN", "CLUSTERDOWN", "READONLY", "LOADING", "MASTERDOWN", "NOREPLICAS", "BUSY",
}

// transientTexts identify such errors where the code does not.
var transientTexts = []string{
	"-READONLY ", "-NOREPLICAS ", // Redis 6.2 wraps the error of a command in a script.
	"non local key", // The script began just as its slot moved away.
}

// misconfigurationTexts identify failures to connect that only a change of settings
// will mend. They are matched as text, because go-redis gives a Sentinel's refusals only so.
var misconfigurationTexts = []string{
	"WRONGPASS", "NOAUTH", "NOPERM", "ERR AUTH", "unknown command", "x509:", "look like a TLS handshake", redis.Nil.Error(),
}

func containsAny(text string, parts []string) bool {
	return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(text, part) })
}

// transient reports whether a call that failed with err is worth repeating.
func transient(err error) bool {
	if reply, ok := errors.AsType[redis.Error](err); ok {
		code, text, _ := strings.Cut(reply.Error(), " ")
		return slices.Contains(transientCodes, code) ||
			strings.HasPrefix(text, "max number of clients") ||
			containsAny(text, transientTexts)
	}
	_, badCertificate := errors.AsType[*tls.CertificateVerificationError](err)
	return !badCertificate && !errors.Is(err, errClosed)
}

// explain turns the last failure of a call into the error for its caller.
func explain(err error) error {
	if text := withoutArguments(err.Error()); text != err.Error() {
		return errors.New("redis: " + text)
	}
	// A server that is still read-only after the retries is taken for a wrong address, and not for an outage.
	readOnly := strings.Contains(err.Error(), "READONLY ")
	if transient(err) && !errors.Is(err, errUnconfirmed) && !readOnly {
		return fmt.Errorf("%w: %w", errUnreachable, err)
	}
	return fmt.Errorf("redis: %w", err)
}

// Unreachable reports whether an error from this package is an outage, which may
// pass without any change to the settings.
func Unreachable(err error) bool {
	return errors.Is(err, errUnreachable) && !containsAny(err.Error(), misconfigurationTexts)
}

// withoutArguments cuts off Redis's echo of an unknown command's arguments, since the command may be AUTH with a password.
func withoutArguments(text string) string {
	text, _, _ = strings.Cut(text, ", with args beginning with")
	return text
}

// advise adds the fix to an error from the first contact with Redis.
func advise(err error) error {
	for _, known := range []struct{ symptom, fix string }{
		{"WRONGPASS", "check the user and password in the URL or redis_password (Sentinels take sentinel_password)"},
		{"NOAUTH", "give the password in the URL or redis_password (Sentinels take sentinel_password)"},
		{"without any password configured", "remove the password from the URL and redis_password"},
		{"NOPERM", "give the Redis user the keys and commands listed in docs/storage.md"},
		{"READONLY", "this is a replica; give the primary's address"},
		{"cluster support disabled", "this is not a cluster; remove +cluster from the URL"},
		{"SELECT is not allowed in cluster mode", "this is a cluster; use redis+cluster:// with no database number"},
		{"unknown command 'sentinel'", "this is not a Sentinel; give the Sentinels' addresses, or remove +sentinel from the URL"},
		{redis.Nil.Error(), "the Sentinels know no master of that name; check master_name"},
		{"certificate is valid for", "if the certificate's name is right, put it in the URL as tls_server_name"},
		{"certificate signed by unknown authority", "give the authority's certificate in redis_ca"},
		{"connection reset", "if Redis expects TLS, begin the URL with rediss"},
	} {
		if strings.Contains(err.Error(), known.symptom) {
			return fmt.Errorf("%w; %s", err, known.fix)
		}
	}
	return err
}
