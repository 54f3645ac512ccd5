package redisstore

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
)

const (
	// spendLimit is how long after the call a spend may still happen. It leaves
	// the reply time to arrive, so a Redis that was frozen spends nothing for a
	// caller who has given up.
	spendLimit = timeout - 300*time.Millisecond

	// outcomeLate is what lua/spend.lua returns when it runs after its deadline.
	outcomeLate = 255

	// spendReplyHead is the size of the outcome and of Redis's clock, which precede the record in a reply.
	spendReplyHead = 1 + 8
)

var errLate = errors.New("redis: the request arrived too late to be carried out")

// Spend implements [issuer.Store] with lua/spend.lua. The script's deadline is by
// Redis's clock, so each reply updates our estimate of how far that is from ours.
func (s *Store) Spend(ctx context.Context, now time.Time, spend issuer.Spend) (issuer.Outcome, issuer.Grant, error) {
	bucket := bucketOf(spend.User)
	began := time.Now()
	for time.Since(began) < spendLimit {
		deadline := began.Add(spendLimit).UnixMilli() + s.skew.Load()
		c := spendScript.durableCall(
			s.grantKey(bucket, spend.ID),
			&s.indexes[bucket], // A pointer becomes an argument without an allocation.
			s.declinedKey(spend.User, spend.App),
			encodeSpend(now, deadline, &spend),
		)
		if err := s.do(ctx, c); err != nil {
			return issuer.Unknown, issuer.Grant{}, err
		}
		reply := c.text()
		if len(reply) < spendReplyHead {
			return issuer.Unknown, issuer.Grant{}, errUnreadable
		}
		outcome := reply[0]
		redisClock := readInt64(reply, 1)
		record := reply[spendReplyHead:]

		// A slow reply makes the estimate too low and the next deadline too early.
		// That costs a second try, as does a new primary whose clock is ahead.
		s.skew.Store(redisClock - time.Now().UnixMilli())
		if outcome == outcomeLate {
			continue
		}
		if record == "" {
			return issuer.Unknown, issuer.Grant{}, nil
		}
		g, err := decodeGrant(spend.ID, record)
		return issuer.Outcome(outcome), g, err
	}
	return issuer.Unknown, issuer.Grant{}, errLate
}

// encodeSpend packs the one argument of lua/spend.lua, in the order that the script reads it.
func encodeSpend(now time.Time, deadline int64, s *issuer.Spend) []byte {
	b := make([]byte, 0, 256)
	b = appendInts(b, now.UnixMilli(), deadline, s.Idle.Milliseconds(), s.Max.Milliseconds(), s.Grace.Milliseconds(), s.AccessExpires)

	b = append(b, boolByte(s.Reusable), boolByte(s.Lapsed))
	b = bigEndian.AppendUint32(b, s.Generation)

	b = append(b, s.User[:]...)
	b = append(b, s.ID[:]...)
	b = append(b, s.Stamp[:]...)

	b = bigEndian.AppendUint32(b, uint32(8*len(s.Attempts)))
	for _, attempt := range s.Attempts {
		b = bigEndian.AppendUint64(b, attempt)
	}
	b = appendWithLength(b, s.App)

	b = appendDemand(b, s.Scope)
	return appendDemand(b, s.Resources)
}

// appendDemand appends the two lists of a demand.
func appendDemand(b []byte, d issuer.Demand) []byte {
	if slices.ContainsFunc(d.All, notWord) {
		// Only an empty list meets this demand. The same is true of the zero Demand, which can be encoded.
		d = issuer.Demand{}
	}
	b = appendWords(b, d.All)
	return appendWords(b, d.Any)
}

// notWord reports whether s is something that a grant's space-separated list cannot hold.
func notWord(s string) bool {
	return s == "" || strings.IndexByte(s, ' ') >= 0 || strings.IndexByte(s, 0) >= 0
}

// appendWords appends words with spaces between them and a zero byte at the end. It leaves out what is not a word.
func appendWords(b []byte, words []string) []byte {
	separator := ""
	for _, word := range words {
		if notWord(word) {
			continue
		}
		b = append(b, separator...)
		b = append(b, word...)
		separator = " "
	}
	return append(b, 0)
}
