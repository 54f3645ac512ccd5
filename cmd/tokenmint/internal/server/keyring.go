package server

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/keyfile"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/keys"
)

// tidyRetryDelay is how long a server waits after it has failed to write the keyring.
const tidyRetryDelay = time.Hour

// keyringMaintainer drops keys from the keyring as they retire and expire, and audits their changes of state.
// It never adds a key, because each replica would make a different one.
type keyringMaintainer struct {
	folder *Folder
	log    *slog.Logger
	audit  issuer.Audit

	states   map[string]keys.State // by key id, as of the last tick; nil before the first
	secretID string                // as of the last tick
	retryAt  time.Time
}

// tick does whatever is due. It leaves a broken file alone.
func (k *keyringMaintainer) tick(ctx context.Context, now time.Time) {
	f := k.folder
	k.auditChanges(ctx, now)
	if now.Before(k.retryAt) || f.isBroken(keyfile.Name) || !f.Config().Keys.NeedsTidy(now) {
		return
	}
	if err := keyfile.Tidy(f.dir, f.passphrase(), now); err != nil {
		// This is usual on a read-only folder, where the next keys command does the work.
		k.retryAt = now.Add(tidyRetryDelay)
		f.dropRetiredSigners()
		k.log.Warn("could not update the keyring; `tokenmint doctor` says what is due", "error", err)
	}
}

// auditChanges makes an audit event of each key that changes state, whether by a
// command or by the schedule, and of a new secret.
func (k *keyringMaintainer) auditChanges(ctx context.Context, now time.Time) {
	event := func(kid string, state keys.State) {
		k.audit(ctx, "key_change", slog.String("kid", kid), slog.String("state", string(state)))
	}
	states := map[string]keys.State{}
	ring := k.folder.Config().Keys
	for _, key := range ring.List(now) {
		states[key.ID] = key.State
		if k.states != nil && k.states[key.ID] != key.State {
			event(key.ID, key.State)
		}
	}
	for kid := range k.states {
		if states[kid] == "" {
			event(kid, "removed")
		}
	}
	k.states = states

	secretID := keyfile.SecretID(ring)
	if k.secretID != "" && k.secretID != secretID {
		k.audit(ctx, "keys_replaced", slog.String("secret_id", secretID))
	}
	k.secretID = secretID
}

// checkSuccessor fails if next must not take the place of the keyring in use.
func checkSuccessor(next, old *keys.Ring, now time.Time) error {
	if next.Installation() != old.Installation() {
		return fmt.Errorf("%s now belongs to another installation, whose keys would sign everybody out; "+
			"put the old file back", keyfile.Name)
	}
	for _, key := range old.List(now) {
		_, _, published := next.PublicKey(now, key.ID)
		if published && key.State == keys.Revoked {
			return fmt.Errorf("%s is an old copy, from before the key %s was revoked; put the newer file back", keyfile.Name, key.ID)
		}
	}
	return nil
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
