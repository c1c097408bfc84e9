package routing

import (
	"context"
	"fmt"
	"time"
)

const (
	// Window is how far back a channel's health looks.
	Window = 5 * time.Minute
	// ProbeEvery is how often a failing channel gets one attempt to prove itself.
	ProbeEvery = 30 * time.Second

	minimumSample = 10
)

// Sample counts a channel's attempts in the window. An attempt is a success from the moment the provider
// accepts it until the provider declines it, so a payer who walks away never counts against the channel.
type Sample struct {
	Requests  int `json:"requests"`
	Successes int `json:"successes"`
}

// Failing reports whether enough attempts were seen, and fewer than half succeeded.
func (s Sample) Failing() bool { return s.Requests >= minimumSample && 2*s.Successes < s.Requests }

func (s Sample) String() string { return fmt.Sprintf("%d of %d succeeded", s.Successes, s.Requests) }

// Health keeps the samples that all nodes share. It may lose them at any time.
type Health interface {
	// Sample reports false when the samples cannot be read.
	Sample(ctx context.Context, channel string) (Sample, bool)
	Add(ctx context.Context, channel string, change Sample)
	// TakeProbe reports true once in ProbeEvery, starting that long after it is first asked.
	TakeProbe(ctx context.Context, channel string) bool
	Reset(ctx context.Context, channel string)
}

// Started notes whether the provider accepted an attempt. A probe that it accepts brings the channel back.
func (r *Router) Started(ctx context.Context, route Route, accepted bool) {
	change := Sample{Requests: 1}
	if accepted {
		change.Successes = 1
		if route.Probe {
			r.Health.Reset(ctx, route.Channel.Name)
		}
	}
	r.Health.Add(ctx, route.Channel.Name, change)
}

// Declined takes back the success of an attempt that the provider accepted and then declined.
func (r *Router) Declined(ctx context.Context, channel string) {
	r.Health.Add(ctx, channel, Sample{Successes: -1})
}
