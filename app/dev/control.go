package dev

import (
	"context"
	"time"

	"payhub/domain/job"
	"payhub/domain/provider"
)

// controlled implements sandbox.Hub.
type controlled struct{ *Stack }

func (c controlled) NextDue(ctx context.Context) (time.Time, error) {
	return c.Hub.DB.Outbox().NextDue(ctx, job.Streams())
}

func (c controlled) ClockMoved() error {
	c.Hub.DB.Handoff().Wake()
	c.state.ClockOffset = c.Clock.Offset()
	return c.state.save()
}

func (c controlled) DoDuties(ctx context.Context) error { return c.Hub.Scheduler().RunOnce(ctx) }

func (c controlled) Action(ctx context.Context, reference string) (string, *provider.Action, error) {
	p, err := c.Hub.DB.PaymentByReference(ctx, reference)
	if err != nil {
		return "", nil, err
	}
	a := p.Attempt(reference)
	return a.Channel, a.Action, nil
}
