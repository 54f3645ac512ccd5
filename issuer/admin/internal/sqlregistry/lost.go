package sqlregistry

// This file tells a database that has lost its data from one that was restored. A server
// that starts on an empty database makes the tables, so their presence shows nothing. A replica
// that took them for the truth would drop its good copy, and with it every block.

import (
	"errors"
	"fmt"
	"strings"
)

// ErrDataLost is in the error of a replica whose database no longer has its apps.
var ErrDataLost = errors.New("restore it from a backup or, to give up its apps and blocks, restart the servers")

var errNoKnownApp = fmt.Errorf("the database has none of the apps that this replica knows, and may have been made anew; %w", ErrDataLost)

// ExpectTables makes missing tables an error, instead of making them. Call it before any other method.
func (r *Registry) ExpectTables() { r.expectTables = true }

// withRestoreHint says what to do if err means that the tables are gone. This package
// imports no driver, and SQLite has no code for it, so it goes by the text.
func withRestoreHint(err error) error {
	const undefinedTable = "SQLSTATE 42P01"
	if strings.Contains(err.Error(), undefinedTable) || strings.Contains(err.Error(), "no such table") {
		return fmt.Errorf("the database has lost its tables (%w); %w", err, ErrDataLost)
	}
	return err
}

// logSpan holds the oldest and the newest change of the log.
type logSpan struct{ oldest, newest position }

// continuesCopy reports whether a database with this log and these apps is an earlier or later
// state of the one that the copy came from. The caller holds syncLock.
func (r *Registry) continuesCopy(log logSpan, apps *table) bool {
	sameLog := log.oldest == r.oldestAtLoad
	imported := strings.HasPrefix(log.oldest.tag, importTagPrefix)
	logIsFull := log.newest.number-log.oldest.number >= keptChanges-1
	farBehind := logIsFull && log.oldest.number > r.position.number
	if r.apps.size() == 0 || sameLog || imported || farBehind {
		return true
	}
	for _, app := range apps.apps {
		if app == nil {
			continue
		}
		known, _ := r.apps.get(app.ID)
		// An override has no time of creation, so in new tables it may be one that was entered again.
		mayBeNew := app.Created.IsZero() && log.oldest.number == 0
		if known != nil && known.Created.Equal(app.Created) && !mayBeNew {
			return true
		}
	}
	return false
}

// checkNotLost fails from the Sync that finds the data lost until one succeeds. An answer from
// such a database would be wrong, and a write to it could keep a dump from loading.
func (r *Registry) checkNotLost() error {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.lostErr
}
