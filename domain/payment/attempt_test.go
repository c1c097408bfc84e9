package payment

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"payhub/domain/provider"
)

func TestNoOrderOfUnpaidFactsMovesAnAttemptBack(t *testing.T) {
	statuses := rapid.SampledFrom([]provider.Status{
		provider.StatusNotFound, provider.StatusPending, provider.StatusApproved, provider.StatusProcessing,
		provider.StatusDeclined, provider.StatusFailed, provider.StatusClosed,
	})
	rapid.Check(t, func(t *rapid.T) {
		a := &Attempt{Status: rapid.SampledFrom([]AttemptStatus{AttemptUnknown, AttemptPending, AttemptClosed, AttemptSucceeded}).Draw(t, "start")}
		for _, status := range rapid.SliceOf(statuses).Draw(t, "facts") {
			fact := provider.PaymentFact{Status: status, Action: &provider.Action{}}
			before := *a
			a.applyUnpaid(fact, time.Time{})
			if before.Status == AttemptSucceeded || before.Status == AttemptClosed || before.Settled {
				require.Equal(t, before.Status, a.Status)
			}
			require.True(t, a.Settled || !before.Settled)
			require.False(t, a.Status == AttemptPending && before.Status != AttemptPending && before.Status != AttemptUnknown)

			once := *a
			a.applyUnpaid(fact, time.Time{})
			require.Equal(t, once, *a, "a repeat changes nothing")
		}
	})
}
