package providertest

import (
	"testing"

	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/sim"
	"payhub/domain/civil"
	"payhub/domain/id"
	"payhub/domain/money"
	"payhub/domain/provider"
)

// Act has the payer pay or decline.
func (r *Rig) Act(attempt provider.Attempt, outcome sim.Outcome) {
	r.t.Helper()
	require.NoError(r.t, r.World.Pay(r.t.Context(), sim.Payer{Reference: attempt.Reference, Outcome: outcome}, false))
}

// Paid takes a request all the way to paid as the hub would, with no notification sent on the way.
// Later changes to the trade are notified.
func (r *Rig) Paid(req provider.PayRequest) provider.Attempt {
	r.t.Helper()
	attempt, _ := r.Start(req)
	require.NoError(r.t, r.World.Pay(r.t.Context(), sim.Payer{Reference: req.Reference, Notify: sim.NotifyNever}, false))
	if reader, ok := r.Gateway.(provider.ReturnReader); ok && len(r.returns) > 0 {
		handle, err := reader.ReadReturn(r.t.Context(), attempt, r.Return())
		require.NoError(r.t, err)
		if handle != "" {
			attempt.Handle = handle
		}
	}
	if r.Query(&attempt).Status == provider.StatusApproved {
		r.Capture(attempt)
	}
	require.Equal(r.t, provider.StatusPaid, r.Query(&attempt).Status)
	r.OnTrade(req.Reference, func(trade *sim.Trade) error {
		trade.Notify = sim.NotifyOnce
		return nil
	})
	return attempt
}

// Capture takes the money of an approved attempt.
func (r *Rig) Capture(attempt provider.Attempt) provider.PaymentFact {
	r.t.Helper()
	fact, err := r.Gateway.(provider.Capturer).Capture(r.t.Context(), attempt)
	require.NoError(r.t, err)
	return fact
}

// RequireFaultKinds has Pay meet each of the provider's ways to fail, and checks what the adapter makes of it.
func (r *Rig) RequireFaultKinds(req provider.PayRequest) {
	r.t.Helper()
	for fault, kind := range map[sim.FaultKind]provider.ErrorKind{sim.FaultError: provider.Unknown, sim.FaultRateLimit: provider.Busy, sim.FaultDecline: provider.Refused} {
		r.Fail(sim.OpPay, fault)
		req.Reference = id.Reference('A')
		_, err := r.Gateway.Pay(r.t.Context(), req)
		RequireKind(r.t, kind, err)
	}
}

// RefundOf is a valid refund of an attempt under a new reference.
func (r *Rig) RefundOf(attempt provider.Attempt, amount int64) provider.RefundRequest {
	return provider.RefundRequest{
		Attempt: attempt, Reference: id.Reference('R'), Amount: money.New(amount, attempt.Amount.Currency), Reason: "Out of stock",
		NotifyURL: r.HubURL + "/notify/" + r.World.Channel + "/" + attempt.Reference, SentAt: r.Clock.Now(),
	}
}

// Fail makes the next call of an operation misbehave.
func (r *Rig) Fail(op sim.Operation, kind sim.FaultKind) {
	r.World.Inject(sim.Fault{Operation: op, Kind: kind, Times: 1})
}

// OnTrade runs do on the provider's own record of a trade, under the World's lock.
func (r *Rig) OnTrade(reference string, do func(*sim.Trade) error) {
	r.t.Helper()
	err := sim.ErrNoTrade
	r.World.Do(func() {
		if trade, ok := r.World.Books.Trade(reference); ok {
			err = do(trade)
		}
	})
	require.NoError(r.t, err)
}

// Trade is a copy of the provider's own record.
func (r *Rig) Trade(reference string) *sim.Trade {
	r.t.Helper()
	var copied sim.Trade
	r.OnTrade(reference, func(trade *sim.Trade) error {
		copied, copied.Refunds = *trade, nil
		for _, refund := range trade.Refunds {
			copied.Refunds = append(copied.Refunds, new(*refund))
		}
		return nil
	})
	return &copied
}

// Signal waits for the next notification that verifies and has a signal on a subject, and skips others.
func (r *Rig) Signal(subject provider.Subject) provider.Signal {
	r.t.Helper()
	for {
		n := r.Notification()
		require.NoError(r.t, n.Err)
		for _, signal := range n.Signals {
			if signal.Subject == subject {
				return signal
			}
		}
	}
}

// Today is the provider's current day.
func (r *Rig) Today() civil.Date { return civil.DateOf(r.Clock.Now(), r.driver.Spec.Zone) }

// RequireKind fails the test unless err is a failure of the given kind.
func RequireKind(t *testing.T, want provider.ErrorKind, err error) {
	t.Helper()
	require.Error(t, err)
	require.Equal(t, want, provider.Classify(err).Kind, err.Error())
}
