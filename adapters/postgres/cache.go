package postgres

import (
	"context"
	"sync"
	"time"
)

const (
	// cacheFor is how long another node's change to apps, keys, channels, endpoints or products can go unseen.
	cacheFor   = time.Second
	maxEntries = 10_000
)

// cache holds the set-up that nearly every request reads. This node's own changes empty it at once.
type cache struct {
	mu         sync.Mutex
	entries    map[string]cacheEntry
	generation int64
}

type cacheEntry struct {
	value any
	until time.Time
}

func (c *cache) clear() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.entries = nil
	c.generation++
}

func cached[T any](ctx context.Context, db *DB, key string, load func() (T, error)) (T, error) {
	if t := txOf(ctx); t != nil && t.changesSetup {
		return load()
	}
	c, now := &db.cache, time.Now()
	c.mu.Lock()
	entry, generation := c.entries[key], c.generation
	c.mu.Unlock()
	if now.Before(entry.until) {
		return entry.value.(T), nil
	}

	value, err := load()
	c.mu.Lock()
	defer c.mu.Unlock()
	if err == nil && c.generation == generation {
		if c.entries == nil || len(c.entries) >= maxEntries {
			c.entries = map[string]cacheEntry{}
		}
		c.entries[key] = cacheEntry{value: value, until: now.Add(cacheFor)}
	}
	return value, err
}
