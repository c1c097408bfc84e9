package postgres

import "sync"

// maxCrowd is how many callers one round trip serves.
const maxCrowd = 64

// crowd serves callers that arrive together with one round trip. Nobody waits for company:
// a caller who finds a free turn goes at once, and those who come meanwhile go next.
type crowd[T any] struct {
	turns int // Round trips at once.
	// serve does the work of all, and its error is each one's.
	serve func([]T) error

	mu      sync.Mutex
	waiting []*party[T]
	running int
}

type party[T any] struct {
	members []T
	err     error
	served  chan struct{}
}

// join returns once the member has been served.
func (c *crowd[T]) join(member T) error {
	c.mu.Lock()
	if n := len(c.waiting); n == 0 || len(c.waiting[n-1].members) == maxCrowd {
		c.waiting = append(c.waiting, &party[T]{served: make(chan struct{})})
	}
	p := c.waiting[len(c.waiting)-1]
	if p.members = append(p.members, member); c.running < c.turns {
		c.running++
		go c.run()
	}
	c.mu.Unlock()
	<-p.served
	return p.err
}

func (c *crowd[T]) run() {
	for p := c.next(); p != nil; p = c.next() {
		p.err = c.serve(p.members)
		close(p.served)
	}
}

// next gives up the turn when nobody waits.
func (c *crowd[T]) next() *party[T] {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.waiting) == 0 {
		c.running--
		return nil
	}
	p := c.waiting[0]
	c.waiting = c.waiting[1:]
	return p
}
