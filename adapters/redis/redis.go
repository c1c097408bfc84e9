// Package redis holds what the hub can afford to lose: locks, channel health and counts of wrong guesses.
// No method fails. When Redis does not answer, each carries on in the way that its interface describes.
package redis

import (
	"context"
	"crypto/x509"
	"errors"
	"log/slog"
	"os"
	"sync/atomic"
	"time"

	"github.com/go-redsync/redsync/v4"
	"github.com/go-redsync/redsync/v4/redis/goredis/v9"
	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
	"github.com/redis/go-redis/v9/maintnotifications"

	"payhub/domain/clock"
	"payhub/domain/guard"
	"payhub/domain/routing"
)

const (
	callTimeout = 500 * time.Millisecond
	// restAfterFailure keeps a dead Redis from adding its timeout to every request.
	restAfterFailure = 2 * time.Second
)

// Client is a connection to Redis. It is an interface only to keep go-redis's types out of importers,
// each of which would otherwise spend seconds compiling wrappers for their thousands of methods.
type Client interface {
	guard.Locker
	guard.Throttle
	routing.Health
	Ping(ctx context.Context) error
	Close() error
}

type client struct {
	redis      *redis.Client
	locks      *redsync.Redsync
	lockExpiry time.Duration
	clock      clock.Clock
	restUntil  atomic.Int64
	local      localStrikes
	unsent     unsentHealth
}

func init() { logging.Disable() } // The client reports an outage once, itself.

// Open takes a redis:// or rediss:// address, and for the latter perhaps the file of a private CA. It does not need Redis to be up.
func Open(address, caFile string, lockExpiry time.Duration, c clock.Clock) (Client, error) {
	options, err := redis.ParseURL(address)
	if err != nil {
		return nil, err
	}
	if caFile != "" && options.TLSConfig != nil {
		options.TLSConfig.RootCAs = x509.NewCertPool()
		if pem, err := os.ReadFile(caFile); err != nil || !options.TLSConfig.RootCAs.AppendCertsFromPEM(pem) {
			return nil, errors.Join(errors.New("no certificate could be read from "+caFile), err)
		}
	}
	options.DialTimeout, options.ReadTimeout, options.WriteTimeout, options.PoolTimeout = callTimeout, callTimeout, callTimeout, callTimeout
	options.MaxRetries, options.DialerRetries, options.DisableIdentity = -1, 1, true
	options.MaintNotificationsConfig = &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	conn := redis.NewClient(options)
	return &client{redis: conn, locks: redsync.New(goredis.NewPool(conn)), lockExpiry: lockExpiry, clock: c}, nil
}

// Ping checks that Redis answers.
func (c *client) Ping(ctx context.Context) error { return c.redis.Ping(ctx).Err() }

// Close ends every connection.
func (c *client) Close() error {
	c.sendHealth(context.Background())
	return c.redis.Close()
}

// try runs a call unless Redis has just failed, and reports whether it worked.
func (c *client) try(ctx context.Context, call func(context.Context) error) bool {
	if time.Now().UnixNano() < c.restUntil.Load() {
		return false
	}
	err := call(context.WithoutCancel(ctx))
	if err == nil || errors.Is(err, redis.Nil) {
		return true
	}
	if last := c.restUntil.Swap(time.Now().Add(restAfterFailure).UnixNano()); time.Since(time.Unix(0, last)) > time.Minute {
		slog.WarnContext(ctx, "carrying on without Redis", "error", err)
	}
	return false
}

// Lock implements guard.Locker. Nothing renews a lock: a holder that outlives it loses only the saving.
func (c *client) Lock(ctx context.Context, name string) (unlock func(), ok bool) {
	mutex := c.locks.NewMutex("payhub:lock:"+name, redsync.WithExpiry(c.lockExpiry))
	for deadline := time.Now().Add(5 * time.Second); time.Now().Before(deadline) && ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
		taken := false
		up := c.try(ctx, func(ctx context.Context) error {
			err := mutex.TryLockContext(ctx)
			if _, taken = errors.AsType[*redsync.ErrTaken](err); taken || errors.Is(err, redsync.ErrFailed) {
				taken = true
				return nil
			}
			return err
		})
		if !up {
			return func() {}, true
		}
		if !taken {
			return func() { _, _ = mutex.UnlockContext(context.WithoutCancel(ctx)) }, true // A lock that cannot be released expires.
		}
	}
	return func() {}, false
}
