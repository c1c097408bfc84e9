package alipay

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

const (
	maxReasonChars = 256
	// refundVisibleAfter is how long a refund can take to show in the refund query.
	refundVisibleAfter = 10 * time.Second
)

// refundID stands in for the id that Alipay does not give: a request number is unique only within its trade.
func refundID(tradeNo, requestNo string) string { return tradeNo + ":" + requestNo }

func (g *gateway) Refund(ctx context.Context, req provider.RefundRequest) (provider.RefundFact, error) {
	type refund struct {
		tradeKey
		RequestNo string `json:"out_request_no"`
		Amount    string `json:"refund_amount"`
		Reason    string `json:"refund_reason"`
	}
	type refunded struct {
		TradeNo    string `json:"trade_no"`
		FundChange string `json:"fund_change"`
		At         string `json:"gmt_refund_pay"`
	}
	answer, err := call[refunded](ctx, g, newRequest("alipay.trade.refund", refund{
		tradeKey{req.Attempt.Reference}, req.Reference, req.Amount.Decimal(), kit.Cut(req.Reason, maxReasonChars),
	}))
	if err == nil && answer.FundChange == "Y" {
		// The answer's refund_fee is the trade's running total, not this refund's amount.
		return provider.RefundFact{
			Status: provider.RefundSucceeded, Reference: req.Reference, ProviderID: refundID(answer.TradeNo, req.Reference), At: parseTime(answer.At),
		}, nil
	}
	if err != nil && !hasCode(err, "TRADE_HAS_CLOSE", "TRADE_HAS_FINISHED", "TRADE_STATUS_ERROR") {
		return provider.RefundFact{}, err
	}
	// No money moved now, but an earlier send of this very refund may be the reason.
	fact, queryErr := g.QueryRefund(ctx, req)
	switch {
	case queryErr != nil:
		return provider.RefundFact{}, provider.Errorf(provider.Unknown, "", "the refund's answer was not final, and its query failed: %v", queryErr)
	case fact.Status != provider.RefundNotFound: // While the refund would not show yet, the refusal proves nothing.
		return fact, nil
	default:
		return provider.RefundFact{Status: provider.RefundUnknown}, err
	}
}

func (g *gateway) QueryRefund(ctx context.Context, req provider.RefundRequest) (provider.RefundFact, error) {
	type query struct {
		tradeKey
		RequestNo string   `json:"out_request_no"`
		Options   []string `json:"query_options"`
	}
	type found struct {
		TradeNo string      `json:"trade_no"`
		Status  string      `json:"refund_status"`
		Amount  json.Number `json:"refund_amount"`
		At      string      `json:"gmt_refund_pay"`
	}
	_, named, _ := strings.Cut(req.ProviderID, ":")
	number := cmp.Or(named, req.Reference)
	answer, err := call[found](ctx, g, newRequest("alipay.trade.fastpay.refund.query", query{
		tradeKey{req.Attempt.Reference}, number, []string{"gmt_refund_pay"},
	}))
	switch {
	case err != nil && !hasCode(err, "TRADE_NOT_EXIST"):
		return provider.RefundFact{}, err
	case answer.Status == "REFUND_SUCCESS":
		amount, err := parseYuan(answer.Amount)
		if err != nil {
			return provider.RefundFact{}, fmt.Errorf("refund_amount: %w", err)
		}
		return provider.RefundFact{
			Status: provider.RefundSucceeded, Reference: number, ProviderID: refundID(answer.TradeNo, number), Amount: amount, At: parseTime(answer.At),
		}, nil
	case answer.Status != "" || g.env.Clock.Now().Before(req.SentAt.Add(refundVisibleAfter)):
		return provider.RefundFact{Status: provider.RefundUnknown}, nil
	default:
		return provider.RefundFact{Status: provider.RefundNotFound}, nil
	}
}
