package wechat

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"time"

	"payhub/domain/money"
	"payhub/domain/provider"
)

// amount is in fen. The payer's own share, which coupons lower, is left out on purpose.
type amount struct {
	Refund   int64          `json:"refund,omitempty"`
	Total    int64          `json:"total"`
	Currency money.Currency `json:"currency"`
}

// transaction is what a query and a notification both tell.
type transaction struct {
	AppID       string `json:"appid"`
	MerchantID  string `json:"mchid"`
	OutTradeNo  string `json:"out_trade_no"`
	ID          string `json:"transaction_id"`
	State       string `json:"trade_state"`
	Description string `json:"trade_state_desc"`
	SuccessTime string `json:"success_time"`
	Amount      amount `json:"amount"`
}

var tradeStates = map[string]provider.Status{
	"NOTPAY": provider.StatusPending, "USERPAYING": provider.StatusPending, "ACCEPT": provider.StatusProcessing,
	"SUCCESS": provider.StatusPaid, "REFUND": provider.StatusPaid,
	"PAYERROR": provider.StatusDeclined, "CLOSED": provider.StatusClosed, "REVOKED": provider.StatusClosed,
}

func (t transaction) fact() (provider.PaymentFact, error) {
	status, known := tradeStates[t.State]
	fact := provider.PaymentFact{Status: status, ProviderID: t.ID, Account: t.MerchantID}
	switch {
	case !known:
		return provider.PaymentFact{}, fmt.Errorf("unknown trade_state %q", t.State)
	case status == provider.StatusPaid && t.Amount.Total <= 0:
		return provider.PaymentFact{}, fmt.Errorf("order %s is paid but has no amount", t.OutTradeNo)
	case status == provider.StatusPaid:
		fact.Amount, fact.PaidAt = money.New(t.Amount.Total, cmp.Or(t.Amount.Currency, cny)), parseTime(time.RFC3339, t.SuccessTime)
	case status == provider.StatusDeclined:
		fact.Code, fact.Message = t.State, t.Description
	}
	return fact, nil
}

// parseTime gives the zero time for a field that WeChat left out.
func parseTime(layout, text string) time.Time {
	t, _ := time.ParseInLocation(layout, text, beijing)
	return t.UTC()
}

func orderPath(reference string) string {
	return "/v3/pay/transactions/out-trade-no/" + url.PathEscape(reference)
}

func (g *gateway) queryRequest(reference string) request {
	return g.get(orderPath(reference) + "?mchid=" + url.QueryEscape(g.MerchantID))
}

func (g *gateway) Query(ctx context.Context, attempt provider.Attempt) (provider.PaymentFact, error) {
	t, err := call[transaction](ctx, g, g.queryRequest(attempt.Reference))
	switch {
	case hasCode(err, "ORDERNOTEXIST"):
		return provider.PaymentFact{Status: provider.StatusNotFound}, nil
	case err != nil:
		return provider.PaymentFact{}, err
	case t.OutTradeNo != attempt.Reference:
		return provider.PaymentFact{}, fmt.Errorf("asked for order %s, WeChat Pay answered about %q", attempt.Reference, t.OutTradeNo)
	}
	return t.fact()
}

// Close is needed after the deadline too, which stops payment but leaves the order NOTPAY.
func (g *gateway) Close(ctx context.Context, attempt provider.Attempt) error {
	type merchant struct {
		ID string `json:"mchid"`
	}
	_, err := call[struct{}](ctx, g, post(g, orderPath(attempt.Reference)+"/close", merchant{g.MerchantID}))
	if hasCode(err, codeOrderPaid, "ORDERCLOSED", "ORDERNOTEXIST") {
		return nil
	}
	return err
}
