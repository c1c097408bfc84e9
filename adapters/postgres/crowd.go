package postgres

import "sync"

// maxCrowd is how many callers one round trip serves.
const maxCrowd = 64

// crowd serves callers that arrive together with one round trip. Nobody waits for company: the first goes at once,
// and those who come meanwhile go next. A second trip at the same time would cost more than the wait that it saves.
type crowd[T any] struct {
	// serve does the work of all, and its error is each one's.
	serve func([]T) error

	mu      sync.Mutex
	waiting []*party[T]
	running bool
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
	if p.members = append(p.members, member); !c.running {
		c.running = true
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

// next ends the run when nobody waits.
func (c *crowd[T]) next() *party[T] {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.waiting) == 0 {
		c.running = false
		return nil
	}
	p := c.waiting[0]
	c.waiting = c.waiting[1:]
	return p
}
