package sqlitestore

import (
	"context"
	"slices"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// Consents implements [issuer.Store]. It walks the index backwards, and after
// the first grant of each scope and stamp jumps over the rest.
func (s *Store) Consents(ctx context.Context, now time.Time, user registry.UserKey, app string) (found []issuer.Grant, err error) {
	err = s.read(ctx, func(ctx context.Context) error {
		// No text sorts after the byte 0xff.
		for g := (issuer.Grant{Scope: "\xff"}); ; {
			next, _, err := s.reader.grants(ctx, selectGrants+`INDEXED BY consents
				WHERE user = ? AND app = ? AND generation > 0 AND NOT ended AND (scope, stamp, keep_until) < (?, ?, 0)
				ORDER BY scope DESC, stamp DESC, keep_until DESC LIMIT 1`, user[:], app, g.Scope, g.Stamp[:])
			if err != nil || len(next) == 0 {
				return err
			}
			if g = next[0]; g.KeepUntil() > now.UnixMilli() {
				found = append(found, g)
			}
		}
	})
	return found, err
}

// Grants implements [issuer.Store]. One index narrows the rows and Go checks the
// rest, so that a page is bounded work whatever the filter.
func (s *Store) Grants(ctx context.Context, now time.Time, f issuer.Filter, visit func([]issuer.Grant) error) error {
	where, key := `?`, any(true)
	switch {
	case f.ID != nil:
		where, key = `id = ?`, f.ID[:]
	case f.User != nil:
		where, key = `user = ?`, f.User[:]
	case f.App != "":
		where, key = `app = ?`, f.App
	}
	var page []issuer.Grant
	for after, more := int64(0), true; more; {
		err := s.read(ctx, func(ctx context.Context) (err error) {
			page, after, err = s.reader.grants(ctx, selectGrants+`WHERE `+where+` AND n > ? ORDER BY n LIMIT +?`, key, after, pageSize)
			return err
		})
		if err != nil {
			return err
		}
		more = len(page) == pageSize
		page = slices.DeleteFunc(page, func(g issuer.Grant) bool { return !f.Matches(&g) || g.KeepUntil() <= now.UnixMilli() })
		if err := visit(page); err != nil {
			return err
		}
	}
	return nil
}
