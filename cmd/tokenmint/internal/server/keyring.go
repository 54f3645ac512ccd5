package server

import (
	"context"
	"log/slog"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/keyfile"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/keys"
)

// keeper does what the passing of time asks of the keyring.
type keeper struct {
	folder *Folder
	log    *slog.Logger
	audit  issuer.Audit

	states    map[string]keys.State
	restUntil time.Time
}

func (k *keeper) tick(ctx context.Context, now time.Time) {
	f := k.folder
	k.report(ctx, now)
	if now.Before(k.restUntil) || f.isBroken(keyfile.Name) {
		return
	}
	var err error
	if config := f.Config(); config.Keys.NeedsTidy(now) {
		err = keyfile.Tidy(f.dir, f.passphrase(), now)
	} else if AppWithoutKey(config, now) != "" {
		_, err = keyfile.EnsureAlg(f.dir, f.passphrase(), keys.EdDSA, now)
	}
	if err != nil {
		// Usual on a read-only folder, where the next keys command does the work.
		k.restUntil = now.Add(time.Hour)
		k.log.Warn("could not update the keyring; `tokenmint doctor` says what is due", "error", err)
	}
}

// report makes an audit event of each key that changes state, whether by a
// command or by the schedule.
func (k *keeper) report(ctx context.Context, now time.Time) {
	event := func(kid string, state keys.State) {
		k.audit(ctx, "key_change", slog.String("kid", kid), slog.String("state", string(state)))
	}
	states := map[string]keys.State{}
	for _, key := range k.folder.Config().Keys.List(now) {
		if states[key.ID] = key.State; k.states != nil && k.states[key.ID] != key.State {
			event(key.ID, key.State)
		}
	}
	for kid := range k.states {
		if states[kid] == "" {
			event(kid, "removed")
		}
	}
	k.states = states
}

// AppWithoutKey returns the id of an app that was set to EdDSA by hand while
// the keyring has no such key, or "". The other algorithms always have one.
func AppWithoutKey(config *issuer.Config, now time.Time) string {
	if config.Keys.CanSign(now, keys.EdDSA) {
		return ""
	}
	for _, app := range config.Apps.All() {
		if app.Alg == keys.EdDSA || app.IDTokenAlg == keys.EdDSA {
			return app.ID
		}
	}
	return ""
}

// SigningAge returns how long the oldest active key has been signing.
func SigningAge(ring *keys.Ring, now time.Time) time.Duration {
	var age time.Duration
	for _, key := range ring.List(now) {
		if key.State == keys.Active {
			age = max(age, now.Sub(key.SignsFrom))
		}
	}
	return age
}
