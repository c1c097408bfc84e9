package sandbox

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/domain/civil"
	"payhub/domain/money"
)

type balanceTransaction struct {
	ID       string                `json:"id"`
	Object   string                `json:"object"`
	Created  int64                 `json:"created"`
	Type     string                `json:"type"`
	Category string                `json:"reporting_category"`
	Amount   int64                 `json:"amount"`
	Fee      int64                 `json:"fee"`
	Net      int64                 `json:"net"`
	Currency string                `json:"currency"`
	Source   link[json.RawMessage] `json:"source"`
}

type payout struct {
	base
	Status               string `json:"status"`
	Amount               int64  `json:"amount"`
	Currency             string `json:"currency"`
	ArrivalDate          int64  `json:"arrival_date"`
	Automatic            bool   `json:"automatic"`
	ReconciliationStatus string `json:"reconciliation_status"`
}

// lineNames are the type and the reporting category of each kind of line.
var lineNames = map[sim.LineKind]struct{ Type, Category string }{
	sim.LinePayment:         {"charge", "charge"},
	sim.LineRefund:          {"refund", "refund"},
	sim.LineRefundReversal:  {"refund_failure", "refund_failure"},
	sim.LineDispute:         {"adjustment", "dispute"},
	sim.LineDisputeReversal: {"adjustment", "dispute_reversal"},
	sim.LineAdjustment:      {"adjustment", "other_adjustment"},
}

func (s *simulator) routeBalance() {
	// The later pages of a listing come from what its first page gathered, which spares a scan for each.
	var listed []*balanceTransaction
	var listedFor string
	s.route("GET /v1/balance_transactions", sim.OpStatement, func(c *call) sim.Reply {
		filter := fmt.Sprint(c.hash("created"), c.text("payout"), c.expands("data.source"))
		if c.text("starting_after") == "" || filter != listedFor {
			listed, listedFor = s.balanceTransactions(c), filter
		}
		return page(c, listed, func(t *balanceTransaction) base { return base{ID: t.ID, Created: t.Created} })
	})
	s.route("GET /v1/payouts", sim.OpStatement, func(c *call) sim.Reply {
		var payouts []payout
		for _, p := range s.w.Books.Payouts() {
			payouts = append(payouts, showPayout(p))
		}
		slices.SortStableFunc(payouts, func(a, b payout) int { return cmp.Compare(a.Created, b.Created) })
		return page(c, payouts, func(p payout) base { return p.base })
	})
	s.route("GET /v1/payouts/{id}", sim.OpStatement, func(c *call) sim.Reply {
		for _, p := range s.w.Books.Payouts() {
			if payoutID(p) == c.PathValue("id") {
				return ok(showPayout(p))
			}
		}
		return noSuch("payout", c.PathValue("id"))
	})
}

func payoutID(p sim.Payout) string { return "po_" + p.Key }

func showPayout(p sim.Payout) payout {
	shown := payout{
		base: base{ID: payoutID(p), Object: "payout", Created: p.At.Unix()}, Status: "paid", ArrivalDate: p.At.Unix(),
		Amount: wireAmount(p.Amount, p.Currency), Currency: wireCurrency(p.Currency), Automatic: true, ReconciliationStatus: "completed",
	}
	if p.Failed {
		shown.Status = "failed"
	}
	return shown
}

func (s *simulator) balanceTransactions(c *call) []*balanceTransaction {
	var all []*balanceTransaction
	lines, only, expand := s.w.Books.Lines(), c.text("payout"), c.expands("data.source")
	if only != "" {
		lines = slices.Values([]*sim.Line{})
	}
	for _, p := range s.w.Books.Payouts() {
		if payoutID(p) == only {
			lines = slices.Values(p.Lines)
		} else if only != "" {
			continue
		}
		shown := showPayout(p)
		all = append(all, &balanceTransaction{
			ID: "txn_" + p.Key, Object: "balance_transaction", Created: shown.Created, Type: "payout", Category: "payout",
			Amount: -shown.Amount, Net: -shown.Amount, Currency: shown.Currency, Source: sourceLink(shown.ID, shown, expand),
		})
	}
	from, _ := c.integer("created[gte]")
	until, bounded := c.integer("created[lt]")
	for l := range lines {
		if at := l.At.Unix(); at >= from && (!bounded || at < until) {
			all = append(all, s.showLine(l, expand))
		}
	}
	slices.SortStableFunc(all, func(a, b *balanceTransaction) int { return cmp.Compare(a.Created, b.Created) })
	return all
}

func sourceLink[T any](id string, object T, expand bool) link[json.RawMessage] {
	if !expand {
		return link[json.RawMessage]{ID: id}
	}
	return link[json.RawMessage]{ID: id, Expanded: new(sim.Marshal(object))}
}

func (s *simulator) showLine(l *sim.Line, expand bool) *balanceTransaction {
	amount, fee, currency := wireAmount(l.Amount, l.Currency), wireAmount(l.Fee, l.Currency), wireCurrency(l.Currency)
	t := &balanceTransaction{
		ID: transactionID(l), Object: "balance_transaction", Created: l.At.Unix(), Type: lineNames[l.Kind].Type, Category: lineNames[l.Kind].Category,
		Amount: amount, Fee: fee, Net: amount - fee, Currency: currency,
	}
	source := base{ID: s.sourceID(l), Created: t.Created, Metadata: s.metadataOf(l)}
	amount = max(amount, -amount)
	switch l.Kind {
	case sim.LinePayment:
		source.Object = "charge"
		t.Source = sourceLink(source.ID, charge{base: source, Status: "succeeded", Amount: amount, AmountCaptured: amount, Currency: currency, PaymentIntent: l.TradeID}, expand)
	case sim.LineRefund, sim.LineRefundReversal:
		source.Object = "refund"
		t.Source = sourceLink(source.ID, refund{base: source, Amount: amount, Currency: currency, PaymentIntent: l.TradeID}, expand)
	case sim.LineDispute, sim.LineDisputeReversal:
		source.Object = "dispute"
		t.Source = sourceLink(source.ID, dispute{base: source, Amount: amount, Currency: currency, PaymentIntent: l.TradeID}, expand)
	}
	return t
}

func transactionID(l *sim.Line) string { return fmt.Sprintf("txn_%012d", l.Serial) }

// sourceID also names the charge of a line that was planted without one.
func (s *simulator) sourceID(l *sim.Line) string {
	if l.Kind != sim.LinePayment {
		return l.ObjectID
	}
	if pi, found := s.intents.Get(l.TradeID); found && pi.LatestCharge.ID != "" {
		return pi.LatestCharge.ID
	}
	return fmt.Sprintf("ch_%012d", l.Serial)
}

// metadataOf is that of a line's source. An intent that Stripe made itself, as for an invoice, has none of the hub's.
func (s *simulator) metadataOf(l *sim.Line) map[string]string {
	pi, found := s.intents.Get(l.TradeID)
	switch {
	case l.Kind == sim.LinePayment && found:
		return pi.Metadata
	case l.Kind == sim.LinePayment:
		return map[string]string{"payhub_reference": l.Reference}
	}
	if note, found := s.refunds.Get(l.ObjectID); found {
		return note.Metadata
	}
	return map[string]string{}
}

// StatementFile is the itemised balance report with its metadata columns, and the day's payouts.
func (s *simulator) StatementFile(day civil.Date) (string, []byte, error) {
	rows := [][]string{{
		"balance_transaction_id", "created_utc", "currency", "gross", "fee", "net", "reporting_category",
		"source_id", "payment_intent_id", "payment_metadata[payhub_reference]", "refund_metadata[payhub_refund]",
	}}
	add := func(id string, at time.Time, c money.Currency, gross, fee int64, rest ...string) {
		major := func(amount int64) string { return money.New(amount, c).Decimal() }
		rows = append(rows, append([]string{id, at.UTC().Format(time.DateTime), wireCurrency(c), major(gross), major(fee), major(gross - fee)}, rest...))
	}
	for _, p := range s.w.Books.PayoutsOn(day) {
		add("txn_"+p.Key, p.At, p.Currency, -p.Amount, 0, "payout", payoutID(p), "", "", "")
		if p.Failed {
			add("txn_back"+p.Key, p.At, p.Currency, p.Amount, 0, "payout_reversal", payoutID(p), "", "", "")
		}
	}
	for _, l := range s.w.Books.Day(day) {
		metadata := s.metadataOf(l)
		add(transactionID(l), l.At, l.Currency, l.Amount, l.Fee,
			lineNames[l.Kind].Category, s.sourceID(l), l.TradeID, metadata["payhub_reference"], metadata["payhub_refund"])
	}
	var out bytes.Buffer
	err := csv.NewWriter(&out).WriteAll(rows)
	return "Itemized_balance_change_from_activity_" + string(day) + ".csv", out.Bytes(), err
}
