package stripe

import (
	"context"
	"fmt"
	"strconv"
	"time"

	sdk "github.com/stripe/stripe-go/v85"

	"payhub/domain/civil"
	"payhub/domain/money"
	"payhub/domain/provider"
)

// categories gives the row kind of each reporting category. Any other is an adjustment.
var categories = map[string]provider.RowKind{
	"charge": provider.RowPayment, "refund": provider.RowRefund, "refund_failure": provider.RowRefundReversal,
	"dispute": provider.RowDispute, "dispute_reversal": provider.RowDisputeReversal,
	"fee": provider.RowFee, "payout": provider.RowPayout, "payout_reversal": provider.RowPayout,
}

// movement is a balance transaction, from the API or from a report.
type movement struct {
	category string
	at       time.Time
	gross    money.Money // In the balance's currency, positive towards the merchant.
	fee      int64
	charged  money.Money // What the payer saw, where there is a payer.
	rate     string

	sourceID, intentID         string
	reference, refundReference string
	unfinished                 string
}

func (m movement) row() provider.Row {
	row := provider.Row{
		Kind: provider.RowAdjustment, ProviderID: m.sourceID, Amount: m.gross.Amount, Fee: m.fee, Currency: m.gross.Currency, Time: m.at,
		PaymentReference: m.reference, PaymentProviderID: m.intentID, Unfinished: m.unfinished,
	}
	if kind, known := categories[m.category]; known {
		row.Kind = kind
	}
	switch {
	case row.Kind == provider.RowAdjustment:
		return row
	case row.Kind == provider.RowFee:
		row.Amount, row.Fee = 0, m.fee-m.gross.Amount
		return row
	case m.category == "payout":
		row.Amount = -row.Amount
		return row
	case m.category == "payout_reversal":
		row.Unfinished = string(provider.PayoutFailed)
		return row
	case row.Kind == provider.RowPayment && m.intentID != "":
		row.Reference, row.ProviderID, row.PaymentReference, row.PaymentProviderID = m.reference, m.intentID, "", ""
	case row.Kind == provider.RowPayment:
		row.Reference, row.PaymentReference = m.reference, ""
	default:
		row.Reference = m.refundReference
	}
	row.Amount = max(row.Amount, -row.Amount)
	if c := m.charged; c.Currency != "" && c.Currency != row.Currency {
		row.Converted = &provider.Conversion{Money: money.New(row.Amount, row.Currency), Rate: m.rate}
		row.Amount, row.Currency = max(c.Amount, -c.Amount), c.Currency
	}
	return row
}

func (g *gateway) FetchStatement(ctx context.Context, day civil.Date, emit func(provider.Row) error) error {
	from, to := day.Start(time.UTC), day.AddDays(1).Start(time.UTC)
	if g.env.Clock.Now().Before(to) {
		return provider.ErrNotReady
	}
	return g.eachRow(ctx, &sdk.BalanceTransactionListParams{CreatedRange: &sdk.RangeQueryParams{GreaterThanOrEqual: from.Unix(), LesserThan: to.Unix()}}, emit)
}

func (g *gateway) eachRow(ctx context.Context, params *sdk.BalanceTransactionListParams, emit func(provider.Row) error) error {
	params.ListParams, params.Expand = fullPages(), []*string{new("data.source")}
	for t, err := range g.api.V1BalanceTransactions.List(ctx, params).All(ctx) {
		if err != nil {
			return classify(err)
		}
		m, err := movementOf(t)
		if err != nil {
			return fmt.Errorf("balance transaction %s: %w", t.ID, err)
		}
		if err := emit(m.row()); err != nil {
			return err
		}
	}
	return nil
}

func movementOf(t *sdk.BalanceTransaction) (movement, error) {
	gross, err := fromWire(t.Amount, t.Currency)
	if err != nil {
		return movement{}, err
	}
	fee, err := fromWire(t.Fee, t.Currency)
	if err != nil {
		return movement{}, err
	}
	m := movement{category: string(t.ReportingCategory), at: unix(t.Created), gross: gross, fee: fee.Amount, sourceID: t.ID}
	if t.ExchangeRate != 0 {
		m.rate = strconv.FormatFloat(t.ExchangeRate, 'f', -1, 64)
	}
	if t.Source == nil {
		return m, nil
	}
	return m, m.describe(t.Source)
}

// describe adds what only the expanded source tells.
func (m *movement) describe(source *sdk.BalanceTransactionSource) (err error) {
	m.sourceID = source.ID
	var intent *sdk.PaymentIntent
	switch c, r, d := source.Charge, source.Refund, source.Dispute; {
	case c != nil:
		intent, m.reference = c.PaymentIntent, c.Metadata[metaReference]
		m.charged, err = fromWire(c.Amount, c.Currency)
		if c.Status != sdk.ChargeStatusSucceeded { // A bank debit is listed from its start.
			m.unfinished = string(c.Status)
		}
	case r != nil:
		intent, m.reference, m.refundReference = r.PaymentIntent, r.Metadata[metaReference], r.Metadata[metaRefund]
		m.charged, err = fromWire(r.Amount, r.Currency)
	case d != nil:
		intent = d.PaymentIntent
		m.charged, err = fromWire(d.Amount, d.Currency)
	case source.Payout != nil && payoutStatus(source.Payout) != provider.PayoutPaid:
		m.unfinished = string(payoutStatus(source.Payout))
	}
	if intent != nil {
		m.intentID = intent.ID
	}
	return err
}

func (g *gateway) ListPayouts(ctx context.Context, since time.Time) ([]provider.Payout, error) {
	params := &sdk.PayoutListParams{ListParams: fullPages(), CreatedRange: &sdk.RangeQueryParams{GreaterThanOrEqual: max(since.Unix(), 0)}}
	var payouts []provider.Payout
	for p, err := range g.api.V1Payouts.List(ctx, params).All(ctx) {
		if err != nil {
			return nil, classify(err)
		}
		amount, err := fromWire(p.Amount, p.Currency)
		if err != nil {
			return nil, fmt.Errorf("payout %s: %w", p.ID, err)
		}
		payouts = append(payouts, provider.Payout{
			ID: p.ID, Status: payoutStatus(p), Amount: amount, CreatedAt: unix(p.Created), ArrivesOn: civil.DateOf(unix(p.ArrivalDate), time.UTC),
		})
	}
	return payouts, nil
}

func payoutStatus(p *sdk.Payout) provider.PayoutStatus {
	switch p.Status {
	case sdk.PayoutStatusPaid:
		return provider.PayoutPaid
	case sdk.PayoutStatusFailed, sdk.PayoutStatusCanceled:
		return provider.PayoutFailed
	default:
		return provider.PayoutPending
	}
}

// PayoutRows emits nothing for a manual payout, whose contents Stripe does not know.
func (g *gateway) PayoutRows(ctx context.Context, payoutID string, emit func(provider.Row) error) error {
	payout, err := g.api.V1Payouts.Retrieve(ctx, payoutID, nil)
	switch {
	case err != nil:
		return classify(err)
	case payout.ReconciliationStatus == sdk.PayoutReconciliationStatusInProgress:
		return provider.ErrNotReady
	case payout.ReconciliationStatus != sdk.PayoutReconciliationStatusCompleted:
		return nil
	}
	return g.eachRow(ctx, &sdk.BalanceTransactionListParams{Payout: &payoutID}, func(row provider.Row) error {
		if row.ProviderID == payoutID { // Stripe lists the payout among its own contents.
			return nil
		}
		row.PayoutID = payoutID
		return emit(row)
	})
}
