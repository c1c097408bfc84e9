package redis

import (
	"context"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

// Strikes are kept as "count until", with until on the hub's clock. Adding none only reads.
var strike = redis.NewScript(`
	local count, untl = string.match(redis.call('GET', KEYS[1]) or '0 0', '(%d+) (%d+)')
	local now, add, window = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3])
	if tonumber(untl) <= now then count, untl = 0, string.format('%d', now + window) end
	count = count + add
	if add > 0 then redis.call('SET', KEYS[1], count .. ' ' .. untl, 'EX', window) end
	return count`)

// Strikes implements guard.Throttle.
func (c *client) Strikes(ctx context.Context, name string) int { return c.strike(ctx, name, 0, 0) }

// Strike implements guard.Throttle.
func (c *client) Strike(ctx context.Context, name string, window time.Duration) int {
	return c.strike(ctx, name, 1, window)
}

// strike also counts on this node, so that stopping Redis does not lift the limit.
func (c *client) strike(ctx context.Context, name string, add int, window time.Duration) (shared int) {
	now := c.clock.Now()
	c.try(ctx, func(ctx context.Context) (err error) {
		shared, err = strike.Run(ctx, c.redis, []string{"payhub:strikes:" + name}, now.Unix(), add, int(window.Seconds())).Int()
		return err
	})
	return max(shared, c.local.add(name, add, now, window))
}

const maxLocalStrikes = 50_000

type localStrikes struct {
	mu     sync.Mutex
	counts map[string]strikes
}

type strikes struct {
	count int
	until time.Time
}

func (l *localStrikes) add(name string, add int, now time.Time, window time.Duration) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	s := l.counts[name]
	if !now.Before(s.until) {
		s = strikes{until: now.Add(window)}
	}
	if s.count += add; add > 0 {
		if l.counts == nil || len(l.counts) >= maxLocalStrikes {
			l.counts = map[string]strikes{}
		}
		l.counts[name] = s
	}
	return s.count
}
