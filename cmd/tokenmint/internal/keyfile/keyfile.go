// Package keyfile keeps the keyring in the data folder. It writes under the
// folder's lock, all or nothing, and never replaces a file that it cannot read.
package keyfile

import (
	"errors"
	"fmt"
	"runtime/debug"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/keys"
)

// Name is the keyring's file in the data folder.
const Name = "keys.json"

// variableNames is for the errors about a passphrase.
const variableNames = "TOKENMINT_KEY_PASSPHRASE or TOKENMINT_KEY_PASSPHRASE_FILE"

// Load returns the keyring, and creates it if the file does not exist. It
// writes nothing otherwise, so it works on a read-only folder.
func Load(dir *datadir.Dir, passphrase string, now time.Time) (*keys.Ring, error) {
	data, err := dir.Read(Name)
	if err != nil {
		return nil, err
	}
	if data != nil {
		return Parse(data, passphrase)
	}
	return Update(dir, passphrase, now, func(r *keys.Ring, _ bool) (*keys.Ring, error) { return r, nil })
}

// Parse reads the file's content. Its errors say what to do.
func Parse(data []byte, passphrase string) (*keys.Ring, error) {
	r, err := keys.Parse(data, passphrase)
	switch {
	case errors.Is(err, keys.ErrPassphrase) && passphrase == "":
		return nil, fmt.Errorf("%s is encrypted and no passphrase is set; set %s", Name, variableNames)
	case errors.Is(err, keys.ErrPassphrase):
		return nil, fmt.Errorf("%s: wrong passphrase, or the file was tampered with; check %s", Name, variableNames)
	case errors.Is(err, keys.ErrDamaged):
		return nil, fmt.Errorf("%s: %w; restore it from a backup or another replica, since new keys would sign everybody out", Name, err)
	case err != nil:
		return nil, fmt.Errorf("%s: %w", Name, err)
	}
	if r.Encrypted() {
		debug.FreeOSMemory() // Otherwise an idle server would hold argon2's 19 MiB for minutes.
	}
	return r, nil
}

// Change returns what a keyring should become, or the same ring to leave it alone.
// The argument fresh says that there was no file, and that the ring has just been made.
type Change func(r *keys.Ring, fresh bool) (*keys.Ring, error)

// Update stores what change makes of the keyring. If there is no file, change is given a new ring,
// which is encrypted if there is a passphrase. If change fails, nothing is written.
func Update(dir *datadir.Dir, passphrase string, now time.Time, change Change) (*keys.Ring, error) {
	var after *keys.Ring
	err := dir.Update(Name, func(data []byte) ([]byte, error) {
		before, err := parseOrCreate(data, passphrase, now)
		if err != nil {
			return nil, err
		}
		fresh := data == nil
		after, err = change(before, fresh)
		if err != nil {
			return nil, err
		}
		if after == before && !fresh {
			return nil, nil
		}
		return after.Marshal()
	})
	if err != nil {
		return nil, err
	}
	return after, nil
}

func parseOrCreate(data []byte, passphrase string, now time.Time) (*keys.Ring, error) {
	if data != nil {
		return Parse(data, passphrase)
	}
	r, err := keys.New(now)
	if err != nil {
		return nil, err
	}
	return r.WithPassphrase(passphrase), nil
}

// EnsureAlg publishes keys for alg if there are none, and creates the keyring
// if need be. It writes nothing otherwise.
func EnsureAlg(dir *datadir.Dir, passphrase, alg string, now time.Time) (*keys.Ring, error) {
	ring, err := Load(dir, passphrase, now)
	if err != nil {
		return nil, err
	}
	if ring.CanSign(now, alg) {
		return ring, nil
	}
	return Update(dir, passphrase, now, func(r *keys.Ring, _ bool) (*keys.Ring, error) { return r.AddAlg(now, alg) })
}

// Tidy drops the private halves of retired keys, and the keys that have
// expired. It writes only if there are some, and never creates a keyring.
func Tidy(dir *datadir.Dir, passphrase string, now time.Time) error {
	return dir.Update(Name, func(data []byte) ([]byte, error) {
		if data == nil {
			return nil, fmt.Errorf("%s is missing; restore it from a backup or another replica", dir.Path(Name))
		}
		r, err := Parse(data, passphrase)
		if err != nil || !r.NeedsTidy(now) {
			return nil, err
		}
		return r.Tidy(now).Marshal()
	})
}
