// Package recent is a bounded cache, keyed by the hash of a text, that keeps what was used recently.
package recent

import (
	"crypto/sha256"
	"sync"
)

// Key is the hash of a text, so that a cache holds no token and nothing long.
type Key [sha256.Size]byte

// KeyOf returns the key for a text.
func KeyOf(text string) Key {
	var buffer [1024]byte // Most texts fit in it, and so need no allocation.
	return sha256.Sum256(append(buffer[:0], text...))
}

// capacity is the most values that a cache holds.
const capacity = 1 << 14

// Cache keeps values in a young map and an old one, and using a value copies it to the young map.
// When that is full it becomes the old map, so whatever was not used in the meantime is dropped.
// The zero value is empty, and safe for concurrent use.
type Cache[V any] struct {
	mu         sync.RWMutex
	young, old map[Key]V
}

// Get returns the value that was put under a key, if it is still there.
func (c *Cache[V]) Get(key Key) (V, bool) {
	c.mu.RLock()
	value, isYoung := c.young[key]
	isOld := false
	if !isYoung {
		value, isOld = c.old[key]
	}
	c.mu.RUnlock()
	if isOld {
		c.Put(key, value)
	}
	return value, isYoung || isOld
}

// Put stores a value under a key.
func (c *Cache[V]) Put(key Key, value V) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.young == nil || len(c.young) >= capacity/2 {
		c.old = c.young
		c.young = map[Key]V{}
	}
	c.young[key] = value
}
