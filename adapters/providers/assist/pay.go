package assist

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/money"
	"payhub/domain/provider"
)

func (g *gateway) Ping(ctx context.Context) error {
	_, err := g.orders(ctx, provider.Attempt{Reference: "PAYHUBPING", CreatedAt: g.env.Clock.Now()})
	return err
}

// Pay makes no call: it signs the form that the browser posts.
func (g *gateway) Pay(_ context.Context, req provider.PayRequest) (provider.Started, error) {
	id, amount, currency := g.settings.MerchantID, req.Amount.Decimal(), string(req.Amount.Currency)
	fields := map[string]string{
		"Merchant_ID": id, "OrderNumber": req.Reference, "OrderAmount": amount, "OrderCurrency": currency, "Delay": "0",
		"OrderComment": kit.Cut(req.Description, 256), "Language": "EN", "URL_RETURN": req.ReturnURL,
		"Checkvalue": g.checkvalue(strings.Join([]string{id, req.Reference, amount, currency}, ";")),
	}
	if strings.HasPrefix(req.Payer.Locale, "ru") {
		fields["Language"] = "RU"
	}
	if req.Payer.Email != "" {
		fields["Email"] = req.Payer.Email
	}
	if len(req.Items) > 0 {
		fields["ChequeItems"] = g.cheque(req.Items, req.Amount.Currency)
	}
	if g.settings.TestMode {
		fields[testModeField] = "1"
	}
	return provider.Started{Action: &provider.Action{Type: provider.ActionForm, URL: g.settings.BaseURL + "/pay/order.cfm", Fields: fields}}, nil
}

func (g *gateway) cheque(items []provider.Item, c money.Currency) string {
	type line struct {
		ID       int         `json:"id"`
		Name     string      `json:"name"`
		Price    json.Number `json:"price"`
		Quantity int64       `json:"quantity"`
		Amount   json.Number `json:"amount"`
		Tax      string      `json:"tax,omitempty"`
		FPMode   int         `json:"fpmode,omitempty"`
	}
	var cheque struct {
		Items []line `json:"items"`
	}
	for _, item := range items {
		cheque.Items = append(cheque.Items, line{
			ID: item.ID, Name: kit.Cut(item.Name, 250), Quantity: item.Quantity, Tax: g.settings.Tax, FPMode: g.settings.FPMode,
			Price: json.Number(money.New(item.UnitPrice, c).Decimal()), Amount: json.Number(money.New(item.UnitPrice*item.Quantity, c).Decimal()),
		})
	}
	return string(kit.Pack(cheque))
}

// orders lists the tries at an attempt, oldest first. Without a period Assist would look back three days only.
func (g *gateway) orders(ctx context.Context, attempt provider.Attempt) ([]order, error) {
	form := period(attempt.CreatedAt.Add(-time.Hour), g.env.Clock.Now().Add(time.Hour))
	form.Set("Ordernumber", attempt.Reference)
	answer, err := g.call(ctx, "orderresult", form)
	if answer.First == "10" && answer.Second == "201" {
		return nil, nil
	}
	for _, o := range answer.Orders {
		if string(o.Number) != attempt.Reference || !g.signs(string(o.Checkvalue), string(o.Number), string(o.Amount), string(o.Currency), string(o.State)) {
			return nil, provider.Errorf(provider.Misconfigured, "checkvalue", "the reply's checkvalue does not verify; check secret_word")
		}
	}
	slices.SortStableFunc(answer.Orders, func(a, b order) int { return strings.Compare(string(a.Bill), string(b.Bill)) })
	return answer.Orders, err
}

// holds are the tries that were seen to only hold the money. The form's checkvalue does not cover Delay, so a
// payer can ask for that, and a hold that was released looks just like a payment that was refunded.
type holds []kit.Trimmed

// Query reports the try that took money, or else the one that got furthest.
func (g *gateway) Query(ctx context.Context, attempt provider.Attempt) (provider.PaymentFact, error) {
	orders, err := g.orders(ctx, attempt)
	if err != nil {
		return provider.PaymentFact{}, err
	}
	best := provider.PaymentFact{Status: provider.StatusNotFound}
	held := kit.Unpack[holds](attempt.Handle)
	for _, o := range orders {
		if o.State == stateHeld && !slices.Contains(held, o.Bill) {
			held = append(held, o.Bill)
		}
		fact, err := g.fact(o, slices.Contains(held, o.Bill))
		if err != nil || fact.Status == provider.StatusPaid {
			return fact, err
		}
		if best.Status != provider.StatusProcessing {
			best = fact
		}
	}
	if len(held) > 0 {
		best.Handle = kit.Pack(held)
	}
	return best, nil
}

func (g *gateway) fact(o order, held bool) (fact provider.PaymentFact, err error) {
	switch o.State {
	case "In Process":
		return provider.PaymentFact{Status: provider.StatusPending}, nil
	case stateHeld:
		return provider.PaymentFact{Status: provider.StatusProcessing}, nil
	case "Declined", "Timeout": // The form can be posted again.
		fact = provider.PaymentFact{Status: provider.StatusDeclined, Code: string(o.State)}
		if n := len(o.Operations); n > 0 {
			fact.Code, fact.Message = string(o.Operations[n-1].Code), string(o.Operations[n-1].Message)
		}
		return fact, nil
	case "Approved", "Canceled", "PartialCanceled", "PartialApproved", "PartialDelayed":
	default:
		return fact, fmt.Errorf("the order has the unknown state %q", o.State)
	}
	if g.isStrayTest(o) {
		return provider.PaymentFact{Status: provider.StatusDeclined, Code: "test_payment", Message: "a test payment moves no money"}, nil
	}
	fact = provider.PaymentFact{Status: provider.StatusPaid, ProviderID: string(o.Bill)}
	if fact.Amount, err = kit.ParseMoney(o.Amount, o.Currency); err != nil {
		return fact, err
	}
	taken, paidAt, err := o.taken()
	switch fact.PaidAt = paidAt; {
	case o.State == "PartialApproved" || o.State == "PartialDelayed":
		fact.Amount = taken
	case o.State == "PartialCanceled" && held && !o.captured():
		return provider.PaymentFact{Status: provider.StatusProcessing}, err
	case o.State == "Canceled" && ((held && !o.captured()) || (len(o.Operations) > 0 && taken.Amount == 0)):
		return provider.PaymentFact{Status: provider.StatusDeclined, Code: string(o.State)}, err
	}
	return fact, err
}

// isStrayTest tells a test payment on a live channel. The form's checkvalue does not cover TestMode, so a payer could add it.
func (g *gateway) isStrayTest(o order) bool { return o.TestMode == "1" && !g.settings.TestMode }

func (o order) captured() bool {
	return slices.ContainsFunc(o.Operations, func(op operation) bool { return op.Type == typeCapture && op.State == stateSuccess })
}

// taken is what the order's payments took, or its captures if it has any.
func (o order) taken() (sum money.Money, last time.Time, err error) {
	counted := kit.Trimmed(typePayment)
	if o.captured() {
		counted = typeCapture
	}
	for _, op := range o.Operations {
		if op.Type != counted || op.State != stateSuccess {
			continue
		}
		m, err := kit.ParseMoney(op.Amount, op.Currency)
		if err != nil {
			return sum, last, err
		}
		sum = money.New(sum.Amount+m.Amount, m.Currency)
		last, _ = parseTime(op.Date) // Without a date the hub takes the time at which it learned.
	}
	return sum, last, nil
}
