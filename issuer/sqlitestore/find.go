package sqlitestore

import (
	"context"
	"slices"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
)

// Grants implements [issuer.Store]. One index narrows the rows and Go checks the
// rest of the filter, so that a page is bounded work whatever the filter.
func (s *Store) Grants(ctx context.Context, now time.Time, filter issuer.Filter, visit func([]issuer.Grant) error) error {
	condition, argument := indexedCondition(filter)
	query := selectGrants + `WHERE ` + condition + ` AND n > ? ORDER BY n LIMIT +?`
	var lastRow int64
	for {
		var page []issuer.Grant
		err := s.read(ctx, func(ctx context.Context) (err error) {
			page, lastRow, err = s.reader.grants(ctx, query, argument, lastRow, pageSize)
			return err
		})
		if err != nil {
			return err
		}
		isLastPage := len(page) < pageSize
		page = slices.DeleteFunc(page, func(g issuer.Grant) bool { return !filter.Matches(&g) || g.KeepUntil() <= now.UnixMilli() })
		if err := visit(page); err != nil {
			return err
		}
		if isLastPage {
			return nil
		}
	}
}

// indexedCondition returns the narrowest part of a filter as an SQL condition with one argument.
func indexedCondition(filter issuer.Filter) (condition string, argument any) {
	switch {
	case filter.ID != nil:
		return `id = ?`, filter.ID[:]
	case filter.User != nil:
		return `user = ?`, filter.User[:]
	case filter.App != "":
		return `app = ?`, filter.App
	}
	return `?`, true
}
