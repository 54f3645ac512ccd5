package registry

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"strings"
	"time"
)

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
	return secret != "" && (isCurrent || isOld && now.Before(a.OldSecretUntil))
}

// RotateSecret makes secret the app's secret. The present one goes on working
// for overlap, rounded up to a second; any before it stops.
func (a *App) RotateSecret(secret string, now time.Time, overlap time.Duration) {
	a.OldSecretHash, a.OldSecretUntil = "", time.Time{}
	if overlap > 0 {
		a.OldSecretHash, a.OldSecretUntil = a.SecretHash, now.Add(overlap+time.Second-1).Truncate(time.Second).UTC()
	}
	a.SecretHash = HashSecret(secret)
}

func (a *App) checkSecrets() error {
	const notHash = "it must be the secret's SHA-256, as 64 lower-case hex digits; `printf %s SECRET | sha256sum` prints it"
	isHash := func(s string) bool { return len(s) == 2*sha256.Size && strings.Trim(s, "0123456789abcdef") == "" }
	switch {
	case a.Public && a.SecretHash+a.OldSecretHash != "":
		return fieldf("public", "a public app has no secret; remove one or the other")
	case a.Public:
	case a.SecretHash == "":
		return fieldf("secret_sha256", "the app has none; register it with `tokenmint apps add`, or mark it `public: true`")
	case !isHash(a.SecretHash):
		return fieldf("secret_sha256", "%s", notHash)
	case a.OldSecretHash != "" && !isHash(a.OldSecretHash):
		return fieldf("old_secret_sha256", "%s", notHash)
	case a.OldSecretHash != "" && a.OldSecretUntil.IsZero():
		return fieldf("old_secret_sha256", "it needs an end; add old_secret_until, a time like 2030-01-31T12:00:00Z")
	}
	return nil
}
