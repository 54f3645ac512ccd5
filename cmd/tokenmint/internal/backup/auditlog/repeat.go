package auditlog

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/token"
	"github.com/tokenmint/tokenmint/revocation"
)

// batchSize is how many entries are added to the revocation list at a time.
const batchSize = 500

// Repeat ends the sign-ins in a store, and lists the access tokens as revoked. Each revocation
// keeps the time that it had, so that whatever began after it goes on working.
func (c *Changes) Repeat(ctx context.Context, now time.Time, store issuer.Store) error {
	for s, at := range c.signIns {
		if now.Sub(at) >= issuer.MaxSessionTTL {
			continue
		}
		if err := store.EndSignIns(ctx, at, registry.KeyOf(s.subject), s.id); err != nil {
			return err
		}
	}
	for batch := range slices.Chunk(c.entries(now), batchSize) {
		if err := store.Revoke(ctx, now, batch...); err != nil {
			return err
		}
	}
	return nil
}

// entries returns what belongs on the revocation list. Neither the backup nor the log says when a grant was last
// refreshed, so each entry assumes a token that was issued just before the revocation, with the longest life.
func (c *Changes) entries(now time.Time) []revocation.Entry {
	// A grant that is younger than the backup is gone, but verifiers would still accept its access tokens.
	for _, e := range c.issued {
		if id, err := issuer.ParseGrantID(e.GrantID); err == nil {
			c.endWithHolder(id, holder{subject: e.Subject, app: cmp.Or(e.From, e.App)}, e.Time, e.Name == "exchange")
		}
	}
	var entries []revocation.Entry
	add := func(entry revocation.Entry, at time.Time) {
		entry.Until = at.Add(token.MaxLifetime + token.MaxLeeway).Unix()
		if entry.Until > now.Unix() {
			entries = append(entries, entry)
		}
	}
	for id, at := range c.tokens {
		add(revocation.Entry{Kind: revocation.Token, ID: id}, at)
	}
	for id, at := range c.grants {
		add(revocation.Entry{Kind: revocation.Grant, ID: id.String()}, at)
	}
	for h, at := range c.holders {
		if h.subject == "" {
			add(revocation.Entry{Kind: revocation.App, ID: h.app, Before: at.Unix() + 1}, at)
		}
	}
	// A store trims the list from its start.
	slices.SortFunc(entries, func(a, b revocation.Entry) int { return cmp.Compare(a.Until, b.Until) })
	return entries
}
