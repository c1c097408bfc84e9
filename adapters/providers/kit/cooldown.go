package kit

import (
	"sync"
	"time"

	"payhub/domain/clock"
)

const (
	cooldownAfterSuccess = time.Minute
	cooldownAfterFailure = time.Second
)

// Cooldown spaces out a fetch that strangers can provoke, such as a key refresh after a bad signature.
type Cooldown struct {
	mu      sync.Mutex
	next    time.Time
	lastErr error
}

// Do runs fetch unless it ran lately, and returns its latest result. Callers wait for a run in progress.
func (c *Cooldown) Do(now clock.Clock, fetch func() error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if now.Now().Before(c.next) {
		return c.lastErr
	}
	wait := cooldownAfterSuccess
	if c.lastErr = fetch(); c.lastErr != nil {
		wait = cooldownAfterFailure
	}
	c.next = now.Now().Add(wait)
	return c.lastErr
}
