package dpop

// Spent proofs are kept as hashes, in buckets by their iat. A bucket is dropped
// whole once every proof in it is too old to be accepted. No proof is ever dropped
// to make room, since it could then be replayed. New proofs are refused instead,
// beginning with those of whoever has sent the most.

import (
	"cmp"
	"errors"
	"hash/maphash"
	"sync"
)

const (
	// capacity is the most proofs that are remembered. One holder gets a third
	// of it, and a proof stays for up to window+span seconds, which allows that
	// holder 13,000 proofs a second.
	capacity = 3_000_000

	// span is the number of seconds of iat that a bucket covers.
	span = 15
)

var (
	errReused = errors.New("the DPoP proof's jti has been used; make a new proof for every request")

	hashSeed = maphash.MakeSeed()
)

// memory holds each spent proof until it is too old to be accepted.
type memory struct {
	mu          sync.Mutex
	buckets     map[int64]*bucket // The index is iat/span.
	lastDropped int64             // This is the highest index that was dropped.
	capacity    int               // Tests set this to replace the constant.
}

// bucket holds the proofs that were issued within one span.
type bucket struct {
	proofs map[uint64]struct{}
	shares map[uint64]int // This counts the proofs of each app and of each holder.
}

// receipt has the hashes under which a proof is remembered and counted. They
// are keyed, and a collision could only refuse a good proof.
type receipt struct {
	proof, app, holder uint64
}

func newReceipt(p *Proof, app, holder string) receipt {
	digest := func(kind, a, b string) uint64 { return maphash.Comparable(hashSeed, [3]string{kind, a, b}) }
	return receipt{
		proof:  digest("proof", p.JKT, p.id), // A jti belongs to its key, so that nobody can use up another's.
		app:    digest("app", app, ""),
		holder: digest("holder", app, holder),
	}
}

// add remembers a proof, unless it is remembered already or its sender's share is full.
func (m *memory) add(p *Proof, app, holder string) error {
	r := newReceipt(p, app, holder)
	m.mu.Lock()
	defer m.mu.Unlock()

	free := cmp.Or(m.capacity, capacity)
	var heldByApp, heldByHolder int
	for index, b := range m.buckets {
		tooOldFrom := (index+1)*span + window
		if tooOldFrom <= p.checked {
			delete(m.buckets, index)
			m.lastDropped = max(m.lastDropped, index)
			continue
		}
		if _, seen := b.proofs[r.proof]; seen {
			return errReused
		}
		free -= len(b.proofs)
		heldByApp += b.shares[r.app]
		heldByHolder += b.shares[r.holder]
	}

	index := p.issued / span
	if index <= m.lastDropped {
		// The clock was set back, and the bucket that could show a replay is gone.
		return errors.New("the DPoP proof is too old; make a new one")
	}
	// An app may hold only as much as it leaves free, and a holder only as much
	// as it leaves to its app. So whoever floods is refused first.
	if heldByHolder >= free-heldByApp {
		return ErrFull
	}
	b := m.bucketAt(index)
	b.proofs[r.proof] = struct{}{}
	b.shares[r.app]++
	b.shares[r.holder]++
	p.receipt = r
	return nil
}

// bucketAt returns a bucket, which it makes if need be. The caller holds the lock.
func (m *memory) bucketAt(index int64) *bucket {
	if b := m.buckets[index]; b != nil {
		return b
	}
	if m.buckets == nil {
		m.buckets = map[int64]*bucket{}
	}
	b := &bucket{proofs: map[uint64]struct{}{}, shares: map[uint64]int{}}
	m.buckets[index] = b
	return b
}

// remove undoes add. It takes the proof's receipt away, so that a second call
// cannot free a jti that another request has spent since.
func (m *memory) remove(p *Proof) {
	m.mu.Lock()
	defer m.mu.Unlock()
	r := p.receipt
	p.receipt = receipt{}
	b := m.buckets[p.issued/span]
	if r == (receipt{}) || b == nil {
		return
	}
	delete(b.proofs, r.proof)
	for _, share := range [...]uint64{r.app, r.holder} {
		b.shares[share]--
		if b.shares[share] == 0 {
			delete(b.shares, share)
		}
	}
}
