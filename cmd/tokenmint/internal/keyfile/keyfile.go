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
		return nil, fmt.Errorf("%s is encrypted and no passphrase is set; set TOKENMINT_KEY_PASSPHRASE or TOKENMINT_KEY_PASSPHRASE_FILE", Name)
	case errors.Is(err, keys.ErrPassphrase):
		return nil, fmt.Errorf("%s: wrong passphrase, or the file was tampered with; check TOKENMINT_KEY_PASSPHRASE or TOKENMINT_KEY_PASSPHRASE_FILE", Name)
	case errors.Is(err, keys.ErrDamaged):
		return nil, fmt.Errorf("%s: %w; restore it from a backup or another replica, since new keys would sign everybody out", Name, err)
	case err != nil:
		return nil, fmt.Errorf("%s: %w", Name, err)
	}
	if r.Encrypted() {
		debug.FreeOSMemory() // an idle server would hold argon2's 19 MiB for minutes
	}
	return r, nil
}

// Update stores what change makes of the keyring, unless that is the same ring.
// If there is no file, change is given a new ring, made at now and encrypted if
// there is a passphrase, and fresh is true. If change fails, nothing is written.
func Update(dir *datadir.Dir, passphrase string, now time.Time, change func(r *keys.Ring, fresh bool) (*keys.Ring, error)) (*keys.Ring, error) {
	var after *keys.Ring
	err := dir.Update(Name, func(data []byte) ([]byte, error) {
		before, err := parseOrCreate(data, passphrase, now)
		if err != nil {
			return nil, err
		}
		if after, err = change(before, data == nil); err != nil || after == before && data != nil {
			return nil, err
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
	if r, err := Load(dir, passphrase, now); err != nil || r.CanSign(now, alg) {
		return r, err
	}
	return Update(dir, passphrase, now, func(r *keys.Ring, _ bool) (*keys.Ring, error) { return r.AddAlg(now, alg) })
}

// Tidy drops the private halves of retired keys, and the keys that are past
// their time. It writes only if there are some, and never creates a keyring.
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
