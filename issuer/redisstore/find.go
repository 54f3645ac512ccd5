package redisstore

import (
	"context"
	"slices"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
)

// location is where a grant's record would be, if it exists.
type location struct {
	bucket int
	id     issuer.GrantID
}

// appendLocations appends a location for each of the joined ids that a script returned.
func appendLocations(locations []location, bucket int, ids string) []location {
	for id := range slices.Chunk([]byte(ids), len(issuer.GrantID{})) {
		at := location{bucket: bucket}
		copy(at.id[:], id)
		locations = append(locations, at)
	}
	return locations
}

// readGrants returns the grants at locations that are still kept and that match the filter.
func (s *Store) readGrants(ctx context.Context, now time.Time, filter issuer.Filter, locations []location) ([]issuer.Grant, error) {
	calls := make([]*call, len(locations))
	for i, at := range locations {
		calls[i] = getCommand(s.grantKey(at.bucket, at.id))
	}
	if err := s.do(ctx, calls...); err != nil {
		return nil, err
	}
	var found []issuer.Grant
	for i, at := range locations {
		record, exists, err := calls[i].value()
		if err != nil {
			return nil, err
		}
		if !exists {
			continue
		}
		g, err := decodeGrant(at.id, record)
		if err != nil {
			return nil, err
		}
		if g.KeepUntil() > now.UnixMilli() && filter.Matches(&g) {
			found = append(found, g)
		}
	}
	return found, nil
}

// Grants implements [issuer.Store]. If the filter names no user, it looks in every bucket.
func (s *Store) Grants(ctx context.Context, now time.Time, filter issuer.Filter, visit func([]issuer.Grant) error) error {
	first, end := 0, buckets
	if filter.User != nil {
		first = bucketOf(*filter.User)
		end = first + 1
	}
	readAndVisit := func(locations []location) error {
		for page := range slices.Chunk(locations, pageSize) {
			found, err := s.readGrants(ctx, now, filter, page)
			if err != nil {
				return err
			}
			if err := visit(found); err != nil {
				return err
			}
		}
		return nil
	}
	if filter.ID == nil {
		return s.walkIndexes(ctx, now, filter, first, end, readAndVisit)
	}
	// An id gives the grant's key in each bucket, so no index is needed.
	var locations []location
	for bucket := first; bucket < end; bucket++ {
		locations = append(locations, location{bucket: bucket, id: *filter.ID})
	}
	return readAndVisit(locations)
}

// indexCursor is how far a walk has come in one bucket's index.
type indexCursor struct {
	bucket   int
	position string // as lua/page.lua returned it; empty before the first page and after the last
}

// walkIndexes pages through the indexes of the buckets from first up to but not including
// end, several at a time. It calls visit with the locations of grants that may match the filter.
func (s *Store) walkIndexes(ctx context.Context, now time.Time, filter issuer.Filter, first, end int, visit func([]location) error) error {
	const bucketsAtOnce = 16
	var user, app string
	if filter.User != nil {
		user = string(filter.User[:])
	}
	if filter.App != "" {
		app = appHash(filter.App)
	}
	var cursors []indexCursor
	nextBucket := first
	for nextBucket < end || len(cursors) > 0 {
		for nextBucket < end && len(cursors) < bucketsAtOnce {
			cursors = append(cursors, indexCursor{bucket: nextBucket})
			nextBucket++
		}
		calls := make([]*call, len(cursors))
		for i, cursor := range cursors {
			calls[i] = pageScript.call(s.indexes[cursor.bucket], user, app, cursor.position, now.UnixMilli(), pageSize)
		}
		if err := s.do(ctx, calls...); err != nil {
			return err
		}
		var locations []location
		for i, c := range calls {
			ids, position, ok := pair[string, string](c.reply)
			if !ok {
				return errUnreadable
			}
			locations = appendLocations(locations, cursors[i].bucket, ids)
			cursors[i].position = position
		}
		cursors = slices.DeleteFunc(cursors, func(cursor indexCursor) bool { return cursor.position == "" })
		if err := visit(locations); err != nil {
			return err
		}
	}
	return nil
}
