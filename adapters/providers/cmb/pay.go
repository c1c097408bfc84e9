package cmb

import (
	"context"
	"fmt"
	"maps"
	"strconv"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

const maxDescriptionChars = 30

// orderKey is the date and number that name an order. The date comes from the attempt and never
// from the clock, so that a repeat on the next day names the same one.
func orderKey(attempt provider.Attempt) data {
	return data{"date": attempt.CreatedAt.In(beijing).Format(layoutDate), "orderNo": attempt.Reference}
}

// Pay only signs a form: the bank hears of the order when the payer's browser or app posts it.
func (g *gateway) Pay(ctx context.Context, req provider.PayRequest) (provider.Started, error) {
	order, err := g.agreementFields(ctx, req)
	if err != nil {
		return provider.Started{}, provider.Errorf(provider.Busy, "", "recall the customer's agreement: %v", err)
	}
	maps.Copy(order, orderKey(req.Attempt))
	minutes := min(max(int(req.ExpiresAt.Sub(req.CreatedAt)/time.Minute), 1), g.MaxMinutes)
	order["amount"], order["expireTimeSpan"] = req.Amount.Decimal(), strconv.Itoa(minutes)
	order["payNoticeUrl"], order["returnUrl"], order["clientIP"] = req.NotifyURL, req.ReturnURL, req.Payer.IP

	operation := "MB_EUserPay"
	switch req.Flow {
	case flowApp:
		return provider.Started{Action: &provider.Action{Type: provider.ActionAppSDK, Value: g.seal(operation, order)}}, nil
	case flowDesktop:
		operation, order["productDesc"] = "PC_EUserPay", kit.Cut(req.Description, maxDescriptionChars)
	}
	return provider.Started{Action: &provider.Action{
		Type: provider.ActionForm, URL: g.PayURL + "?" + operation, Fields: map[string]string{formField: g.seal(operation, order), "charset": "UTF-8"},
	}}, nil
}

func (g *gateway) Query(ctx context.Context, attempt provider.Attempt) (provider.PaymentFact, error) {
	key := orderKey(attempt)
	key["type"] = "B"
	order, err := g.service(ctx, "QuerySingleOrder", key)
	switch {
	case hasCode(err, g.NotFoundCodes):
		return provider.PaymentFact{Status: provider.StatusNotFound}, nil
	case err != nil:
		return provider.PaymentFact{}, err
	case order["orderNo"] != key["orderNo"] || order["date"] != key["date"]:
		return provider.PaymentFact{}, fmt.Errorf("asked for order %s, the bank answered about %q of %q", attempt.Reference, order["orderNo"], order["date"])
	}
	paidAt := parseTime(order["bankDate"] + order["bankTime"])
	switch status := order["orderStatus"]; status {
	case "0", "7":
		return paid(order, "orderAmount", paidAt)
	case "2", "8": // Settled in part: with the amount that did settle, the hub raises it for review.
		return paid(order, "settleAmount", paidAt)
	case "1":
		return provider.PaymentFact{Status: provider.StatusClosed}, nil
	case "4", "6": // The bank uses 6 for "unknown" as well as "failed".
		return provider.PaymentFact{Status: provider.StatusPending}, nil
	default:
		return provider.PaymentFact{}, fmt.Errorf("unknown orderStatus %q", status)
	}
}

func paid(order data, amountField string, at time.Time) (provider.PaymentFact, error) {
	if currency := order["currency"]; currency != "" && currency != "10" {
		return provider.PaymentFact{}, fmt.Errorf("unknown currency %q", currency)
	}
	amount, err := kit.PositiveAmount(order[amountField], cny)
	if err != nil {
		return provider.PaymentFact{}, fmt.Errorf("%s: %w", amountField, err)
	}
	return provider.PaymentFact{
		Status: provider.StatusPaid, ProviderID: order["bankSerialNo"], Account: order["branchNo"] + order["merchantNo"], Amount: amount, PaidAt: at,
	}, nil
}
