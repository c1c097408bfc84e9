package wechat

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/money"
	"payhub/domain/provider"
)

const (
	refundsPath = "/v3/refund/domestic/refunds"
	// maxReasonChars fits the limit of 80 bytes in any script.
	maxReasonChars = 20
)

// refund is what the API and a notification both tell.
type refund struct {
	MerchantID     string `json:"mchid"`
	OutTradeNo     string `json:"out_trade_no"`
	TransactionID  string `json:"transaction_id"`
	OutRefundNo    string `json:"out_refund_no"`
	ID             string `json:"refund_id"`
	Status         string `json:"status"`
	NotifiedStatus string `json:"refund_status"`
	SuccessTime    string `json:"success_time"`
	Amount         amount `json:"amount"`
}

func (r refund) fact() provider.RefundFact {
	fact := provider.RefundFact{Reference: r.OutRefundNo, ProviderID: r.ID, Amount: money.New(r.Amount.Refund, cmp.Or(r.Amount.Currency, cny))}
	switch status := cmp.Or(r.Status, r.NotifiedStatus); status {
	case "PROCESSING":
		fact.Status = provider.RefundPending
	case "SUCCESS":
		fact.Status, fact.At = provider.RefundSucceeded, parseTime(time.RFC3339, r.SuccessTime)
	case "CLOSED":
		fact.Status, fact.Code, fact.Message = provider.RefundFailed, status, "WeChat Pay closed the refund without paying it"
	case "ABNORMAL":
		fact.Status, fact.Code, fact.Message = provider.RefundStuck, status, "the payer's card cannot take the money; handle the refund in WeChat Pay's console"
	default:
		fact.Status, fact.Code = provider.RefundUnknown, status
	}
	return fact
}

func (g *gateway) Refund(ctx context.Context, req provider.RefundRequest) (provider.RefundFact, error) {
	type order struct {
		OutTradeNo  string `json:"out_trade_no"`
		OutRefundNo string `json:"out_refund_no"`
		Reason      string `json:"reason"`
		NotifyURL   string `json:"notify_url,omitempty"`
		Amount      amount `json:"amount"`
	}
	return g.askAboutRefund(ctx, req, post(g, refundsPath, order{
		req.Attempt.Reference, req.Reference, kit.Cut(req.Reason, maxReasonChars), req.NotifyURL,
		amount{Refund: req.Amount.Amount, Total: req.Attempt.Amount.Amount, Currency: req.Amount.Currency},
	}))
}

func (g *gateway) QueryRefund(ctx context.Context, req provider.RefundRequest) (provider.RefundFact, error) {
	if req.Reference == "" {
		return provider.RefundFact{Status: provider.RefundUnknown, Message: "WeChat Pay finds a refund only by its out_refund_no"}, nil
	}
	fact, err := g.askAboutRefund(ctx, req, g.get(refundsPath+"/"+url.PathEscape(req.Reference)))
	if hasCode(err, "RESOURCENOTEXISTS") {
		return provider.RefundFact{Status: provider.RefundNotFound}, nil
	}
	return fact, err
}

func (g *gateway) askAboutRefund(ctx context.Context, req provider.RefundRequest, r request) (provider.RefundFact, error) {
	answer, err := call[refund](ctx, g, r)
	if err != nil {
		return provider.RefundFact{}, err
	}
	if answer.OutRefundNo != req.Reference || answer.OutTradeNo != req.Attempt.Reference {
		return provider.RefundFact{}, fmt.Errorf("WeChat Pay answered about refund %q of order %q", answer.OutRefundNo, answer.OutTradeNo)
	}
	return answer.fact(), nil
}
