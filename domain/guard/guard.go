// Package guard declares what the hub asks of Redis. Both save effort only: with Redis down
// or a lock expired, constraints in Postgres keep the results right.
package guard

import (
	"context"
	"time"
)

// Locker keeps two nodes from doing the same work at once.
type Locker interface {
	// Lock waits a few seconds for the lock. It reports false only when another holder kept it;
	// when Redis is down it reports true. Call unlock in either case.
	Lock(ctx context.Context, name string) (unlock func(), ok bool)
}

// Throttle counts strikes, such as wrong guesses, under a name.
type Throttle interface {
	Strikes(ctx context.Context, name string) int
	// Strike adds one and returns the count, which lapses a window after the first strike.
	Strike(ctx context.Context, name string, window time.Duration) int
}
