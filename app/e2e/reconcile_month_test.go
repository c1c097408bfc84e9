package e2e

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/sim"
	"payhub/app/sandbox"
	"payhub/domain/civil"
	"payhub/domain/ledger"
	"payhub/domain/payment"
	"payhub/domain/reconcile"
)

// month is thirty days of trade on one channel, with a difference planted on some of them.
type month struct {
	*world
	channel, currency string
	// want lists what must be found, as "day kind subject status".
	want []string
}

func (m *month) expect(daysOn int, findings ...string) {
	for _, f := range findings {
		m.want = append(m.want, fmt.Sprint(m.today(m.channel).AddDays(daysOn), " ", f))
	}
}

// order has another amount each day, so that no two payouts are alike.
func (m *month) order(n int) payment.Request {
	return order(m.channel, 10_000+int64(n)*700, m.currency)
}

func (m *month) can(ability func(sim.Simulator) bool) bool {
	world, err := m.Sandbox.World(m.channel)
	require.NoError(m.t, err)
	return ability(world.Simulator())
}

func is[T any](s sim.Simulator) bool {
	_, ok := s.(T)
	return ok
}

// play is the nth day. cycle is the channel's T+n.
func (m *month) play(n, cycle int) {
	p := m.paid(m.order(n))
	switch n {
	case 1:
		m.plant(p, sim.PlantAmount)
		m.expect(0, "amount_differs payment open")
	case 2:
		if len(specOf(m.channel).Currencies) > 1 {
			m.plant(p, sim.PlantCurrency)
			m.expect(0, "currency_differs payment open")
		}
	case 3:
		m.plant(p, sim.PlantFee)
		m.expect(0, "fee_differs payment open")
	case 4:
		m.plant(p, sim.PlantMissing)
		m.expect(0, "only_in_hub payment open")
	case 5:
		m.plant(p, sim.PlantStranger)
		m.expect(0, "only_at_provider payment open")
	case 6:
		m.plant(p, sim.PlantTwice)
		m.expect(0, "listed_twice payment open")
	case 7:
		m.payUnheard(m.order(50))
		m.expect(0, "status_differs payment healed")
	case 8:
		m.refunded(p, 3000)
		m.plant(p, sim.PlantAmount)
		m.expect(0, "amount_differs refund open")
	case 9:
		m.refunded(p, 3000)
		m.plant(p, sim.PlantMissing)
		m.expect(0, "only_in_hub refund open")
	case 10:
		post[sandbox.Books](m.world, m.box, "/control/refund", sandbox.Refund{Reference: m.paidQuietly(m.order(51)).Latest().Reference, Amount: 2500})
		m.expect(0, "only_at_provider refund healed")
	case 11:
		m.plant(p, sim.PlantShortPayout)
		m.expect(cycle, "payout_differs settlement open")
	case 12:
		m.plant(p, sim.PlantLatePayout)
		m.expect(0, "payout_late settlement cleared")
	case 13:
		m.plant(p, sim.PlantFailedPayout)
		m.expect(cycle, "payout_failed settlement open")
	case 14:
		if m.can(is[sim.Disputer]) {
			reference := m.paidQuietly(m.order(52)).Latest().Reference
			post[sandbox.Books](m.world, m.box, "/control/dispute", sandbox.Dispute{Reference: reference, Step: sim.DisputeOpen})
			post[sandbox.Books](m.world, m.box, "/control/dispute", sandbox.Dispute{Reference: reference, Step: sim.DisputeLose})
			m.expect(0, "only_at_provider dispute healed")
		}
	// None of the rest is a difference.
	case 15:
		m.plant(p, sim.PlantAdjustment)
	case 16:
		twice := m.pay(m.try(m.create(m.order(53)), m.channel))
		m.act(sandbox.Pay{Reference: twice.Attempts[0].Reference, Force: true})
	case 17:
		if r := m.refunded(p, 3000); m.can(is[sim.RefundFailer]) {
			post[sandbox.Books](m.world, m.box, "/control/refund", sandbox.Refund{Reference: p.Latest().Reference, Fail: r.Parts[0].Reference})
		}
	case 18:
		m.act(sandbox.Pay{Reference: m.create(m.order(54)).Latest().Reference, Outcome: sim.OutcomeDeclined})
	case 19, 23, 27:
		m.refunded(p, 1234)
	}
}

func TestAMonthOfPlantedDifferencesIsFoundExactly(t *testing.T) {
	t.Parallel()
	for channel, currency := range map[string]string{"stripe": "USD", "alipay": "CNY", "wechat": "CNY", "ebanx": "BRL"} {
		t.Run(channel, func(t *testing.T) {
			m := &month{world: start(t), channel: channel, currency: currency}
			sample, err := m.Hub.Channels.Get(t.Context(), channel)
			require.NoError(t, err)
			first := m.moveTo(channel, 12, 0)
			for n := range 30 + sample.SettlementDays + 1 {
				if n < 30 {
					m.play(n, sample.SettlementDays)
				}
				if n == 20 {
					m.moveTo(channel, 23, 55)
					m.plant(m.paid(m.order(55)), sim.PlantMidnight)
					m.expect(0, "only_in_hub payment cleared")
				}
				m.bring(channel, m.moveTo(channel, 12, 0).AddDays(-1))
				if n == 20 {
					assert.Equal(t, []string{"only_in_hub carried_over"}, m.verdicts("from="+string(first.AddDays(n))))
				}
			}
			assert.ElementsMatch(t, m.want, m.found())
			m.requireRerunChangesNothing(reconcile.Days{From: first, To: m.today(channel).AddDays(-1)})
			m.requireSettlesOnceResolved(first.AddDays(13))
		})
	}
}

func (m *month) found() (found []string) {
	for _, f := range m.findings("") {
		found = append(found, fmt.Sprint(f.Day, " ", f.Kind, " ", f.Subject, " ", f.Status))
	}
	return found
}

func (m *month) requireRerunChangesNothing(days reconcile.Days) {
	const size = "SELECT (SELECT count(*) FROM ledger_entries) + (SELECT count(*) FROM statement_lines) + (SELECT count(*) FROM statements)"
	findings, settlements, rows := m.findings(""), m.settlements(m.channel), value[int](m.world, size)
	run := m.reconcile(reconcile.Request{Channel: m.channel, Days: days, Refetch: true})
	assert.Equal(m.t, reconcile.Tally{}, run.Tally)
	assert.Empty(m.t, run.Error)
	assert.Equal(m.t, findings, m.findings(""))
	assert.Equal(m.t, settlements, m.settlements(m.channel))
	assert.Equal(m.t, rows, value[int](m.world, size))
}

// requireSettlesOnceResolved has finance deal with each finding, after which the provider holds nothing for the merchant.
func (m *month) requireSettlesOnceResolved(failedDay civil.Date) {
	open := m.findings("status=open")
	for _, st := range m.settlements(m.channel) {
		for _, f := range open {
			if f.Subject != reconcile.AboutSettlement && f.Kind != reconcile.OnlyInHub && f.Day == st.Days[0] && f.Actual.Currency == st.Currency {
				assert.Equal(m.t, reconcile.SettlementOpen, st.Status, "the payout of %s holds an open trade", f.Day)
			}
		}
	}
	m.advance(time.Minute)
	for _, f := range open {
		writeOff := f.Kind != reconcile.FeeDiffers && f.Kind != reconcile.PayoutFailed
		post[reconcile.Finding](m.world, m.finance, "/v1/findings/"+f.ID+"/resolve", reconcile.Resolution{Note: "Agreed with the provider", WriteOff: writeOff})
		if f.Kind == reconcile.PayoutFailed {
			assert.Equal(m.t, []civil.Date{failedDay}, get[reconcile.Settlement](m.world, m.finance, "/v1/settlements/"+f.SettlementID).Days)
			defer func() {
				assert.Equal(m.t, f.Expected, m.holds(ledger.Clearing(m.channel))[0], "only the failed payout is still owed")
			}()
		}
	}
	statuses := map[reconcile.SettlementStatus]int{}
	for _, st := range m.settlements(m.channel) {
		statuses[st.Status]++
	}
	delete(statuses, reconcile.SettlementClean)
	assert.Equal(m.t, map[reconcile.SettlementStatus]int{reconcile.SettlementResolved: 1, reconcile.SettlementFailed: 1}, statuses)
	assert.Len(m.t, m.holds(ledger.Clearing(m.channel)), 1)
}
