package issuer

import (
	"log/slog"
	"strings"
)

// FullStore is a [Store] with every optional ability. The Redis and SQLite stores both
// implement it. A type that wraps a store should embed FullStore, because embedding
// Store hides the other methods, and so turns off the features that need them.
type FullStore interface {
	Store
	ValueStore
	AnswerStore

	// Opened returns nil once the store is known to hold this installation's data, and
	// until then why it is not. No token is issued before that.
	Opened() error
}

// abilities are the optional parts of a store. Each is nil if the store lacks it.
type abilities struct {
	values  ValueStore
	answers AnswerStore
	opener  opener
}

type opener interface{ Opened() error }

// abilitiesOf finds what a store can do beyond [Store], and logs what is lost without the rest.
func abilitiesOf(store Store) abilities {
	var found abilities
	found.values, _ = store.(ValueStore)
	found.answers, _ = store.(AnswerStore)
	found.opener, _ = store.(opener)

	var off []string
	if found.values == nil {
		off = append(off, "pushed requests", "the device flow", "private_key_jwt", "token exchange")
	}
	if found.answers == nil {
		off = append(off, "remembered denials")
	}
	if found.opener == nil {
		off = append(off, "waiting for the store to open")
	}
	if store != nil && len(off) > 0 {
		slog.Warn("the store is no issuer.FullStore, so some features are off; if it wraps another, embed issuer.FullStore",
			"off", strings.Join(off, ", "))
	}
	return found
}

// HasValues reports whether the store is a [ValueStore].
func (is *Issuer) HasValues() bool { return is.can.values != nil }

// checkOpened fails until a store that started without its server has been found to
// be this installation's. Until then our keys may be the wrong ones, so not even
// a grant that needs no store is served.
func (is *Issuer) checkOpened() error {
	if is.can.opener == nil {
		return nil
	}
	return unavailable(is.can.opener.Opened())
}
