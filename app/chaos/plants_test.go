package main

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/sim"
	"payhub/domain/provider"
)

// plants break the promise at the source: in the simulators' books, the hub's database, the app's inbox or the
// clients' record. Each returns what the rule must then name.
var plants = []struct {
	rule  string
	plant func(*planter) string
}{
	{"no trade is charged twice", func(p *planter) string { return p.chargeAgain().reference }},
	{"no payer has paid more than was due", func(p *planter) string { return p.chargeAgain().payment }},
	{"the ledger agrees with each provider's books", func(p *planter) string { return p.chargeAgain().channel }},
	{"the hub knows every charge in the providers' books", func(p *planter) string {
		p.onTrade(p.sale(), func(b *sim.Books, t *sim.Trade) {
			b.Charge(b.Open(sim.Trade{Reference: "unheard", ID: "unheard", Amount: price, Currency: t.Currency}))
		})
		return "unheard"
	}},
	{"every charge that the hub knows is in the providers' books", func(p *planter) string { return p.uncharge().reference }},
	{"no grant is without money", func(p *planter) string { return p.uncharge().payment }},
	{"the providers made each refund once, and no other", func(p *planter) string { return p.refundAgain().reference }},
	{"no payer has got back more than was asked", func(p *planter) string { return p.refundAgain().payment }},
	{"every refund has succeeded, waits for a manual payout, or was ended by finance", func(p *planter) string {
		return p.sql(`UPDATE refund_parts SET status = 'processing' WHERE reference = (SELECT max(reference) FROM refund_parts WHERE status = 'succeeded') RETURNING refund_id`)
	}},
	{"a paid order has exactly one grant", func(p *planter) string {
		return p.sql(`DELETE FROM grants WHERE payment_id = $1 RETURNING payment_id`, p.sale().payment)
	}},
	{"a paid order has exactly one grant", func(p *planter) string {
		return p.sql(`INSERT INTO grants SELECT (jsonb_populate_record(g, '{"id":"second","name":"again"}')).* FROM grants g WHERE payment_id = $1 RETURNING payment_id`, p.sale().payment)
	}},
	{"every subscription with a mandate has renewed, and was charged once for each period", func(p *planter) string {
		return p.sql(`UPDATE periods SET status = 'void' WHERE subscription_id = (SELECT min(id) FROM subscriptions WHERE status = 'active') AND kind = 'renewal' RETURNING subscription_id`)
	}},
	{"no acknowledged request is lost", func(p *planter) string {
		return p.sql(`DELETE FROM usages WHERE id = (SELECT min(id) FROM evidence.journal WHERE kind = 'usage' AND id <> '') RETURNING 'usage ' || request_id`)
	}},
	{"no request takes effect twice, and nothing unasked", func(p *planter) string {
		return p.sql(`INSERT INTO wallets SELECT (jsonb_populate_record(w, '{"id":"second","code_hash":"second"}')).* FROM wallets w WHERE type = 'gift_card' LIMIT 1
			RETURNING 'gift card ' || extract(epoch FROM expires_at)::bigint`)
	}},
	{"no acknowledged notification is lost", func(p *planter) string {
		return p.sql(`DELETE FROM notifications WHERE id = (
			SELECT max(id) FROM notifications WHERE event_id IS NOT NULL AND NOT is_stray(signals) AND encode(sha256(body), 'hex') IN (SELECT digest FROM evidence.notifications))
			RETURNING encode(sha256(body), 'hex')`)
	}},
	{"each event reached the app, or is a dead letter in its stream", func(p *planter) string {
		// It is dead in Postgres, but on a stream that has no DLQ to show it.
		p.sql(`INSERT INTO outbox (stream, kind, object_id, state, run_at, created_at) VALUES ('UNSEEN', 'webhook.deliver', 'untold', 'dead', now(), now()) RETURNING kind`)
		return p.sql(`INSERT INTO events (id, app_id, type, object_id, payment_id, data, created_at) VALUES ('untold', '', 'payment.expired', '', '', '{}', now()) RETURNING id`)
	}},
	{"the app was told nothing that did not happen", func(p *planter) string {
		inbox, err := os.OpenFile(p.inboxFile(), os.O_APPEND|os.O_WRONLY, 0)
		require.NoError(p.t, err)
		defer inbox.Close()
		_, err = fmt.Fprintln(inbox, `{"type":"payment.paid","timestamp":"2026-01-01T00:00:00Z","data":{"id":"phantom"}}`)
		require.NoError(p.t, err)
		return digest([]byte(`{"id":"phantom"}`))
	}},
	{"each paid payment and each finished refund has one event that says so", func(p *planter) string {
		return p.sql(`DELETE FROM events WHERE object_id = $1 AND type = 'payment.paid' RETURNING object_id`, p.sale().payment)
	}},
	{"no work is stuck, and no payment is left open", func(p *planter) string {
		return p.sql(`INSERT INTO outbox (stream, kind, object_id, run_at, created_at) VALUES ('UNSEEN', 'payment.expire', 'stuck', now(), now()) RETURNING object_id`)
	}},
	{"reconciliation saw every charge", func(p *planter) string {
		s := p.sale()
		p.sql(`DELETE FROM statement_lines WHERE reference = $1 OR provider_id = (SELECT provider_id FROM attempts WHERE reference = $1) RETURNING kind`, s.reference)
		return s.reference
	}},
	{verifyRule, func(p *planter) string {
		return p.sql(`INSERT INTO ledger_entries (at, app_id, payment_id, kind, source, debit, credit, amount, currency)
			VALUES (now(), '', $1, 'unwound', 'stray', 'sales', 'excess', 1, 'USD') RETURNING payment_id`, p.sale().payment)
	}},
}

// plantInStatement comes first, because it needs the hub's own reconciliation to run once more.
func (p *planter) plantInStatement() string {
	o := p.outlets[slices.IndexFunc(p.outlets, func(o outlet) bool {
		_, fetches := o.gateway.(provider.StatementFetcher)
		return !fetches
	})]
	s := p.saleOn(o.name)
	p.onTrade(s, func(b *sim.Books, t *sim.Trade) {
		for line := range b.Lines() {
			if line.Reference == t.Reference {
				line.Amount += price
			}
		}
	})
	require.NoError(p.t, p.reconcile(p.t.Context()))
	return s.reference
}

func plantBreaches(t *testing.T, run *trial) {
	p := &planter{trial: run, t: t, used: []string{}}
	type expectation struct{ rule, object string }
	expected := []expectation{{"reconciliation is clean", p.plantInStatement()}}
	for _, plant := range plants {
		expected = append(expected, expectation{plant.rule, plant.plant(p)})
	}

	breaches, err := run.check(t.Context())
	require.NoError(t, err)
	for _, e := range expected {
		assert.True(t, slices.ContainsFunc(breaches, func(b breach) bool {
			return strings.HasPrefix(b.rule, e.rule) && slices.ContainsFunc(b.objects, func(object string) bool { return strings.Contains(object, e.object) })
		}), "%q does not name %s", e.rule, e.object)
	}
	for rule := range queries(rulesSQL) {
		assert.True(t, slices.ContainsFunc(expected, func(e expectation) bool { return e.rule == rule }), "no plant for %q", rule)
	}
}

type planter struct {
	*trial
	t    *testing.T
	used []string
}

// sale is a plain payment: one attempt paid it, and nothing has happened to it since.
type sale struct{ payment, reference, channel string }

func (p *planter) sale() sale { return p.saleOn("") }

// saleOn finds one that no other plant has touched. The empty channel is any.
func (p *planter) saleOn(channel string) (s sale) {
	require.NoError(p.t, p.db.QueryRow(p.t.Context(), `
		SELECT p.id, a.reference, a.channel FROM payments p JOIN attempts a ON a.payment_id = p.id AND a.status = 'succeeded' JOIN grants g ON g.payment_id = p.id
		WHERE p.subscription_id IS NULL AND tender_count = 0 AND g.used = 0 AND $1 IN ('', a.channel) AND p.id <> ALL ($2::text[])
		  AND NOT EXISTS (SELECT FROM refunds WHERE payment_id = p.id) LIMIT 1`, channel, p.used).Scan(&s.payment, &s.reference, &s.channel))
	p.used = append(p.used, s.payment)
	return s
}

func (p *planter) sql(statement string, args ...any) string {
	result, err := value[string](p.t.Context(), p.cluster, statement, args...)
	require.NoError(p.t, err, statement)
	return result
}

func (p *planter) onTrade(s sale, change func(*sim.Books, *sim.Trade)) sale {
	world, err := p.simulators.World(s.channel)
	require.NoError(p.t, err)
	world.Do(func() {
		trade, _ := world.Books.Trade(s.reference)
		change(world.Books, trade)
	})
	return s
}

func (p *planter) chargeAgain() sale { return p.onTrade(p.sale(), (*sim.Books).Charge) }

func (p *planter) uncharge() sale {
	return p.onTrade(p.sale(), func(_ *sim.Books, t *sim.Trade) { t.Charged = 0 })
}

// refundAgain repeats, at the provider, a partial refund that the hub made.
func (p *planter) refundAgain() (s sale) {
	require.NoError(p.t, p.db.QueryRow(p.t.Context(), `
		SELECT payment_id, reference, channel FROM attempts a WHERE amount_refunded BETWEEN 1 AND amount_collected - 1 AND payment_id <> ALL ($1::text[])
		  AND NOT EXISTS (SELECT FROM refund_parts WHERE source = a.reference AND status <> 'succeeded') LIMIT 1`, p.used).Scan(&s.payment, &s.reference, &s.channel))
	p.used = append(p.used, s.payment)
	return p.onTrade(s, func(b *sim.Books, t *sim.Trade) { b.StartRefund(t, "again", "again", t.Refunds[0].Amount) })
}
