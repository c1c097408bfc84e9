package workers

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"
)

// Duty is periodic upkeep. It catches up on whatever is outstanding, so it may run on any number of nodes
// and after any downtime. Work that belongs to one object and one time is a job instead.
type Duty struct {
	Name  string
	Every time.Duration // Of wall time.
	Run   func(context.Context) error
}

// Scheduler runs duties.
type Scheduler struct {
	Duties []Duty
}

// Run does each duty at once and then at its interval, until ctx ends.
func (s *Scheduler) Run(ctx context.Context) {
	var loops sync.WaitGroup
	defer loops.Wait()
	for _, duty := range s.Duties {
		loops.Go(func() {
			for ; ctx.Err() == nil; sleep(ctx, duty.Every) {
				if err := duty.Run(ctx); err != nil && ctx.Err() == nil {
					slog.WarnContext(ctx, "a duty failed and will run again", "duty", duty.Name, "error", err)
				}
			}
		})
	}
}

// RunOnce does every duty now, as when the sandbox has moved the clock.
func (s *Scheduler) RunOnce(ctx context.Context) (errs error) {
	for _, duty := range s.Duties {
		if err := duty.Run(ctx); err != nil {
			errs = errors.Join(errs, fmt.Errorf("%s: %w", duty.Name, err))
		}
	}
	return errs
}
