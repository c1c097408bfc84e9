package workers

import (
	"errors"
	"strings"
	"time"

	"github.com/cenkalti/backoff/v4"
)

// Policy is the waits between a job's tries. It is written as a list, such as "0s,1m,5m", or as
// "exponential:FIRST,LONGEST,TOTAL": doubling with jitter from FIRST up to LONGEST, for about TOTAL in all.
type Policy struct {
	waits                 []time.Duration
	first, longest, total time.Duration
}

// UnmarshalText reads a policy.
func (p *Policy) UnmarshalText(text []byte) error {
	malformed := errors.New(`must be waits such as "0s,1m,5m", or "exponential:FIRST,LONGEST,TOTAL" such as "exponential:5s,12h,72h"`)
	list, exponential := strings.CutPrefix(strings.TrimSpace(string(text)), "exponential:")
	var waits []time.Duration
	for field := range strings.SplitSeq(list, ",") {
		wait, err := time.ParseDuration(strings.TrimSpace(field))
		if err != nil || wait < 0 {
			return malformed
		}
		waits = append(waits, wait)
	}
	if !exponential {
		*p = Policy{waits: waits}
		return nil
	}
	if len(waits) != 3 || waits[0] <= 0 || waits[1] < waits[0] {
		return malformed
	}
	*p = Policy{first: waits[0], longest: waits[1], total: waits[2]}
	return nil
}

// Wait is how long to wait after a job's nth failure, counted from 1. It reports false when the tries have run out.
func (p Policy) Wait(failures int) (time.Duration, bool) {
	if p.first == 0 {
		if failures > len(p.waits) {
			return 0, false
		}
		return p.waits[failures-1], true
	}
	// The number of tries follows from the waits without jitter, so that every job gets the same number.
	steady, jittered := p.backoff(0), p.backoff(0.2)
	var elapsed, wait time.Duration
	for range failures {
		elapsed, wait = elapsed+steady.NextBackOff(), jittered.NextBackOff()
	}
	return wait, elapsed <= p.total
}

func (p Policy) backoff(jitter float64) backoff.BackOff {
	return backoff.NewExponentialBackOff(
		backoff.WithInitialInterval(p.first), backoff.WithMaxInterval(p.longest), backoff.WithMultiplier(2),
		backoff.WithRandomizationFactor(jitter), backoff.WithMaxElapsedTime(0))
}
