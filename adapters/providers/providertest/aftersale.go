package providertest

import (
	"testing"

	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/kit"
	"payhub/adapters/providers/sim"
	"payhub/adapters/statement"
	"payhub/domain/civil"
	"payhub/domain/provider"
)

// Refund sends a refund that must be accepted.
func (r *Rig) Refund(req provider.RefundRequest) provider.RefundFact {
	r.t.Helper()
	fact, err := r.Gateway.(provider.Refunder).Refund(r.t.Context(), req)
	require.NoError(r.t, err)
	return fact
}

// RefundError sends a refund and returns only its error.
func (r *Rig) RefundError(req provider.RefundRequest) error {
	_, err := r.Gateway.(provider.Refunder).Refund(r.t.Context(), req)
	return err
}

// QueryRefund asks what became of a refund.
func (r *Rig) QueryRefund(req provider.RefundRequest) provider.RefundFact {
	r.t.Helper()
	fact, err := r.Gateway.(provider.Refunder).QueryRefund(r.t.Context(), req)
	require.NoError(r.t, err)
	return fact
}

// LoseRefundReply makes a refund whose reply is lost, and checks that a query and a repeat both find it.
func (r *Rig) LoseRefundReply(req provider.RefundRequest) provider.RefundFact {
	r.t.Helper()
	require.Equal(r.t, provider.RefundNotFound, r.QueryRefund(req).Status)
	r.Fail(sim.OpRefund, sim.FaultLostReply)
	RequireKind(r.t, provider.Unknown, r.RefundError(req))
	found := r.QueryRefund(req)
	require.Equal(r.t, provider.RefundSucceeded, found.Status)
	require.Equal(r.t, found, r.Refund(req))
	return found
}

// FailRefund has the provider fail a refund that it accepted.
func (r *Rig) FailRefund(req provider.RefundRequest) {
	r.t.Helper()
	r.OnTrade(req.Attempt.Reference, func(trade *sim.Trade) error {
		refund, _ := trade.Refund(req.Reference)
		return r.World.Simulator().(sim.RefundFailer).FailRefund(trade, refund)
	})
}

// RefundInDashboard refunds as staff would at the provider.
func (r *Rig) RefundInDashboard(attempt provider.Attempt, amount int64) {
	r.t.Helper()
	r.OnTrade(attempt.Reference, func(trade *sim.Trade) error {
		return r.World.Simulator().(sim.DashboardRefunder).RefundInDashboard(trade, amount)
	})
}

// Dispute moves a dispute over an attempt's whole amount, and returns it as the adapter then reads it.
func (r *Rig) Dispute(attempt provider.Attempt, step sim.DisputeStep) provider.DisputeFact {
	r.t.Helper()
	r.OnTrade(attempt.Reference, func(trade *sim.Trade) error {
		return r.World.Simulator().(sim.Disputer).Dispute(trade, step, trade.Amount)
	})
	facts, err := r.Gateway.(provider.DisputeLister).ListDisputes(r.t.Context(), attempt)
	require.NoError(r.t, err)
	require.Len(r.t, facts, 1)
	return facts[0]
}

// Fetched is a day's statement as the adapter reads it through the API.
func (r *Rig) Fetched(day civil.Date) []provider.Row {
	r.t.Helper()
	rows, err := r.Fetch(day)
	require.NoError(r.t, err)
	return rows
}

// Uploaded is a day's statement as the adapter reads it from the simulator's file.
func (r *Rig) Uploaded(day civil.Date) []provider.Row {
	r.t.Helper()
	var content []byte
	var err error
	r.World.Do(func() { _, content, err = r.World.Simulator().(sim.StatementWriter).StatementFile(day) })
	require.NoError(r.t, err)
	rows, err := Parsed(r.driver, string(content))
	require.NoError(r.t, err)
	return rows
}

// Parsed reads a statement file.
func Parsed(driver kit.Driver, content string) ([]provider.Row, error) {
	return Collect(func(emit func(provider.Row) error) error {
		return driver.ParseStatement(statement.Bytes("statement.csv", []byte(content)), emit)
	})
}

// Collect gathers the rows that read emits. One that could not be reconciled is an error.
func Collect(read func(emit func(provider.Row) error) error) ([]provider.Row, error) {
	var rows []provider.Row
	err := read(func(row provider.Row) error {
		rows = append(rows, row)
		return row.Check()
	})
	return rows, err
}

// FuzzFiles checks that any file gives sound rows or is refused as unreadable.
func FuzzFiles(f *testing.F, driver kit.Driver, seeds ...string) {
	f.Helper()
	for _, seed := range seeds {
		for cut := len(seed); cut > 0; cut -= 1 + len(seed)/16 {
			f.Add(seed[:cut])
		}
	}
	f.Fuzz(func(t *testing.T, content string) {
		if _, err := Parsed(driver, content); err != nil {
			require.ErrorIs(t, err, provider.ErrUnreadable)
		}
	})
}
