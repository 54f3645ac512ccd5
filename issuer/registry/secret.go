package registry

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/keys"
)

const (
	minSecret  = 20   // characters
	longSecret = 32   // characters, from which a secret does not count as guessable
	maxJWKS    = 8000 // bytes, which is what apps.yaml can hold
)

// ValidSecret fails for a secret from another server that an app cannot keep.
func ValidSecret(secret string) error {
	switch {
	case strings.ContainsFunc(secret, func(r rune) bool { return r < ' ' || r > '~' }):
		return errors.New("the secret holds a character that is not printable ASCII (RFC 6749 appendix A.2); check how it was copied")
	case len(secret) < minSecret:
		return fmt.Errorf("the secret has fewer than %d characters; let Tokenmint make a strong one", minSecret)
	}
	return nil
}

// Guessable reports whether the app has a working secret of fewer than 32
// characters, so that failures to authenticate as it must be throttled.
func (a *App) Guessable(now time.Time) bool {
	return a.ShortSecret || (a.OldShortSecret && now.Before(a.OldSecretUntil))
}

// HasKeys reports whether the app authenticates with private_key_jwt.
func (a *App) HasKeys() bool { return len(a.JWKS) > 0 || a.JWKSURI != "" }

// NewSecret returns an app secret of 256 random bits. Its prefix is for secret
// scanners, and no character in it changes under URL encoding.
func NewSecret() string {
	var random [32]byte
	rand.Read(random[:])
	return "tms_" + hex.EncodeToString(random[:])
}

// HashSecret returns the form in which an app's secret is stored. A random
// secret cannot be guessed, so a slow hash would add nothing but cost.
func HashSecret(secret string) string {
	sum := sha256.Sum256([]byte(secret))
	return hex.EncodeToString(sum[:])
}

// CheckSecret reports, in constant time, whether secret is the app's, or is its
// old one within the overlap.
func (a *App) CheckSecret(secret string, now time.Time) bool {
	hash := []byte(HashSecret(secret))
	isCurrent := subtle.ConstantTimeCompare(hash, []byte(a.SecretHash)) == 1
	isOld := subtle.ConstantTimeCompare(hash, []byte(a.OldSecretHash)) == 1
	return secret != "" && (isCurrent || (isOld && now.Before(a.OldSecretUntil)))
}

// RotateSecret makes secret the app's secret. The present one goes on working
// for overlap, rounded up to a second; any before it stops.
func (a *App) RotateSecret(secret string, now time.Time, overlap time.Duration) {
	a.dropOldSecret()
	if overlap > 0 && a.SecretHash != "" {
		a.OldShortSecret = a.ShortSecret
		a.OldSecretHash = a.SecretHash
		a.OldSecretUntil = now.Add(overlap + time.Second - 1).Truncate(time.Second).UTC()
	}
	a.SecretHash = HashSecret(secret)
	a.ShortSecret = len(secret) < longSecret
}

// DropSecrets ends the app's secret, and an old one that is in its overlap.
func (a *App) DropSecrets() {
	a.SecretHash = ""
	a.ShortSecret = false
	a.dropOldSecret()
}

func (a *App) dropOldSecret() {
	a.OldSecretHash = ""
	a.OldSecretUntil = time.Time{}
	a.OldShortSecret = false
}

func (a *App) hasSecret() bool { return a.SecretHash != "" || a.OldSecretHash != "" }

// checkKeys accepts either a JWK Set or its URL, for an app that is confidential and has no secret.
func (a *App) checkKeys() error {
	key := "jwks_uri"
	if len(a.JWKS) > 0 {
		key = "jwks"
	}
	switch {
	case !a.HasKeys():
		return nil
	case a.Public:
		return fieldf(key, "a public app does not authenticate, so it has no keys; remove one or the other")
	case a.hasSecret():
		return fieldf(key, "keys take the place of a secret; remove one or the other")
	case len(a.JWKS) == 0:
		if _, loopback := withoutLoopbackPort(a.JWKSURI); notHTTPS(a.JWKSURI) && !loopback {
			return fieldf(key, "%.200q is not an https URL", a.JWKSURI)
		}
		return field(key, checkRedirect(a.JWKSURI))
	case a.JWKSURI != "":
		return fieldf("jwks_uri", "the app has jwks too; keep one of the two (RFC 7591 §2)")
	case len(a.JWKS) > maxJWKS:
		return fieldf(key, "it takes %d bytes, and the limit is %d; "+
			"leave out certificates and old keys, or use jwks_uri", len(a.JWKS), maxJWKS)
	}
	_, err := keys.ParseAppKeys(a.JWKS)
	return field(key, err)
}

// checkSecrets demands a well-formed secret hash of a confidential app that has no keys.
func (a *App) checkSecrets() error {
	const notHash = "it must be the secret's SHA-256, as 64 lower-case hex digits; `printf %s SECRET | sha256sum` prints it"
	isHash := func(s string) bool { return len(s) == 2*sha256.Size && strings.Trim(s, "0123456789abcdef") == "" }
	switch {
	case a.Public && a.hasSecret():
		return fieldf("public", "a public app has no secret; remove one or the other")
	case a.Public || a.HasKeys():
		return nil
	case a.SecretHash == "":
		return fieldf("secret_sha256", "the app has none; register it with `tokenmint apps add`, or give it `public: true`")
	case !isHash(a.SecretHash):
		return fieldf("secret_sha256", "%s", notHash)
	case a.OldSecretHash != "" && !isHash(a.OldSecretHash):
		return fieldf("old_secret_sha256", "%s", notHash)
	case a.OldSecretHash != "" && a.OldSecretUntil.IsZero():
		return fieldf("old_secret_sha256", "it needs an end; add old_secret_until, a time like 2030-01-31T12:00:00Z")
	}
	return nil
}
