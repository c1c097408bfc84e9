package alipay

import (
	"context"
	"encoding/json"
	"fmt"

	"payhub/domain/provider"
)

// tradeKey names a trade by the hub's reference, which is known even when a reply was lost.
type tradeKey struct {
	OutTradeNo string `json:"out_trade_no"`
}

// trade is what a query and a notification both tell.
type trade struct {
	OutTradeNo  string      `json:"out_trade_no"`
	TradeNo     string      `json:"trade_no"`
	Status      string      `json:"trade_status"`
	TotalAmount json.Number `json:"total_amount"`
	PaidAt      string      `json:"send_pay_date"`
}

func (g *gateway) Query(ctx context.Context, attempt provider.Attempt) (provider.PaymentFact, error) {
	if signsOnly(attempt) {
		return g.querySigning(ctx, attempt)
	}
	t, err := call[trade](ctx, g, newRequest("alipay.trade.query", tradeKey{attempt.Reference}))
	switch {
	case hasCode(err, "TRADE_NOT_EXIST"):
		return provider.PaymentFact{Status: provider.StatusNotFound}, nil
	case err != nil:
		return provider.PaymentFact{}, err
	case t.OutTradeNo != attempt.Reference:
		return provider.PaymentFact{}, fmt.Errorf("asked for trade %s, Alipay answered about %q", attempt.Reference, t.OutTradeNo)
	}
	return g.fact(t)
}

func (g *gateway) fact(t trade) (provider.PaymentFact, error) {
	fact := provider.PaymentFact{ProviderID: t.TradeNo, Account: g.AppID}
	switch {
	case t.Status == "WAIT_BUYER_PAY":
		fact.Status = provider.StatusPending
	case t.Status == "TRADE_CLOSED" && t.PaidAt == "":
		fact.Status = provider.StatusClosed
	// A trade that was paid and then refunded in full is TRADE_CLOSED too.
	case t.Status == "TRADE_SUCCESS", t.Status == "TRADE_FINISHED", t.Status == "TRADE_CLOSED":
		amount, err := parseYuan(t.TotalAmount)
		if err != nil {
			return provider.PaymentFact{}, fmt.Errorf("total_amount: %w", err)
		}
		fact.Status, fact.Amount, fact.PaidAt = provider.StatusPaid, amount, parseTime(t.PaidAt)
	default:
		return provider.PaymentFact{}, fmt.Errorf("unknown trade_status %q", t.Status)
	}
	return fact, nil
}

// Close cannot stop a link that the payer has not opened yet: only its deadline does.
// It never uses alipay.trade.cancel, which would refund a paid trade behind the ledger's back.
func (g *gateway) Close(ctx context.Context, attempt provider.Attempt) error {
	_, err := call[tradeKey](ctx, g, newRequest("alipay.trade.close", tradeKey{attempt.Reference}))
	if hasCode(err, "TRADE_NOT_EXIST", "TRADE_STATUS_ERROR", "REASON_TRADE_STATUS_INVALID", "REASON_ILLEGAL_STATUS") {
		return nil
	}
	return err
}
