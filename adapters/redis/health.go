package redis

import (
	"context"
	"strconv"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"payhub/domain/routing"
)

// The window slides in buckets. They are named by the hub's clock, and Redis's own expiry only tidies up.
const bucket = 10 * time.Second

// sendAfter is how long other nodes may miss a change in a channel's health.
const sendAfter = 50 * time.Millisecond

// bucketKeys names the requests and the successes of the bucket that is age buckets old.
func bucketKeys(channel string, now time.Time, age int64) [2]string {
	key := "payhub:health:" + channel + ":" + strconv.FormatInt(now.Unix()/int64(bucket.Seconds())-age, 10)
	return [2]string{key + ":requests", key + ":successes"}
}

func (c *client) healthKeys(channel string) (keys []string) {
	now := c.clock.Now()
	for age := range int64(routing.Window / bucket) {
		counters := bucketKeys(channel, now, age)
		keys = append(keys, counters[:]...)
	}
	return keys
}

func probeKey(channel string) string { return "payhub:probe:" + channel }

// Sample implements routing.Health.
func (c *client) Sample(ctx context.Context, channel string) (s routing.Sample, known bool) {
	c.sendHealth(ctx)
	known = c.try(ctx, func(ctx context.Context) error {
		counts, err := c.redis.MGet(ctx, c.healthKeys(channel)...).Result()
		for i, count := range counts {
			text, _ := count.(string)
			n, _ := strconv.Atoi(text) // A missing bucket counts nothing.
			if i%2 == 0 {
				s.Requests += n
			} else {
				s.Successes += n
			}
		}
		return err
	})
	s.Successes = max(s.Successes, 0)
	return s, known
}

var addHealth = redis.NewScript(`
	for i = 1, 2 do
		redis.call('INCRBY', KEYS[i], ARGV[i])
		redis.call('EXPIRE', KEYS[i], ARGV[3])
	end`)

// Add implements routing.Health. The change is sent with others, a moment later or before this node next reads.
func (c *client) Add(_ context.Context, channel string, change routing.Sample) {
	counters := bucketKeys(channel, c.clock.Now(), 0)
	c.unsent.mu.Lock()
	defer c.unsent.mu.Unlock()
	if c.unsent.changes == nil {
		c.unsent.changes = map[[2]string]routing.Sample{}
		time.AfterFunc(sendAfter, func() { c.sendHealth(context.Background()) })
	}
	sum := c.unsent.changes[counters]
	c.unsent.changes[counters] = routing.Sample{Requests: sum.Requests + change.Requests, Successes: sum.Successes + change.Successes}
}

type unsentHealth struct {
	mu      sync.Mutex
	changes map[[2]string]routing.Sample // By their counters' keys.
	sending sync.Mutex
}

// sendHealth returns once all that this node has added is in Redis, or lost.
func (c *client) sendHealth(ctx context.Context) {
	c.unsent.sending.Lock()
	defer c.unsent.sending.Unlock()
	c.unsent.mu.Lock()
	changes := c.unsent.changes
	c.unsent.changes = nil
	c.unsent.mu.Unlock()
	for counters, change := range changes {
		c.try(ctx, func(ctx context.Context) error {
			return addHealth.Run(ctx, c.redis, counters[:], change.Requests, change.Successes, int((routing.Window + bucket).Seconds())).Err()
		})
	}
}

var takeProbe = redis.NewScript(`
	local due = tonumber(redis.call('GET', KEYS[1]))
	if due and due > tonumber(ARGV[1]) then return 0 end
	redis.call('SET', KEYS[1], ARGV[2], 'EX', ARGV[3])
	return due and 1 or 0`)

// TakeProbe implements routing.Health.
func (c *client) TakeProbe(ctx context.Context, channel string) (taken bool) {
	now := c.clock.Now()
	c.try(ctx, func(ctx context.Context) (err error) {
		taken, err = takeProbe.Run(ctx, c.redis, []string{probeKey(channel)}, now.Unix(), now.Add(routing.ProbeEvery).Unix(), int(routing.Window.Seconds())).Bool()
		return err
	})
	return taken
}

// Reset implements routing.Health.
func (c *client) Reset(ctx context.Context, channel string) {
	c.sendHealth(ctx)
	c.try(ctx, func(ctx context.Context) error {
		return c.redis.Del(ctx, append(c.healthKeys(channel), probeKey(channel))...).Err()
	})
}
