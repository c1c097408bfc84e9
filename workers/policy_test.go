package workers_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/workers"
)

func waits(t *testing.T, text string) (all []time.Duration) {
	var policy workers.Policy
	require.NoError(t, policy.UnmarshalText([]byte(text)))
	for {
		wait, again := policy.Wait(len(all) + 1)
		if !again {
			return all
		}
		all = append(all, wait)
	}
}

func TestAListOfWaitsIsFollowedExactly(t *testing.T) {
	assert.Equal(t, []time.Duration{0, time.Minute, 5 * time.Minute}, waits(t, "0s, 1m,5m"))
}

func TestExponentialWaitsDoubleWithJitterUpToTheLongest(t *testing.T) {
	all := waits(t, "exponential:5s,12h,72h")
	require.Len(t, all, 18)
	for i, wait := range all {
		assert.InEpsilon(t, min(5*time.Second<<i, 12*time.Hour), wait, 0.21)
	}
	assert.NotEqual(t, all, waits(t, "exponential:5s,12h,72h"))
}

func TestAMalformedPolicyIsRefused(t *testing.T) {
	for _, text := range []string{"", "soon", "-1s", "exponential:5s", "exponential:0s,1m,1h", "exponential:1h,1m,2h"} {
		assert.Error(t, new(workers.Policy).UnmarshalText([]byte(text)), text)
	}
}
