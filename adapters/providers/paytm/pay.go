package paytm

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"time"

	"payhub/domain/money"
	"payhub/domain/provider"
)

const tokenLifetime = 15 * time.Minute

type orderKey struct {
	MID     string `json:"mid"`
	OrderID string `json:"orderId"`
}

type initiation struct {
	orderKey
	RequestType string `json:"requestType"`
	Website     string `json:"websiteName"`
	CallbackURL string `json:"callbackUrl"`
	Amount      struct {
		Value    string         `json:"value"`
		Currency money.Currency `json:"currency"`
	} `json:"txnAmount"`
	User struct {
		ID    string `json:"custId"`
		Email string `json:"email,omitempty"`
	} `json:"userInfo"`
}

func (g *gateway) Pay(ctx context.Context, req provider.PayRequest) (provider.Started, error) {
	body := initiation{orderKey: orderKey{g.settings.MID, req.Reference}, RequestType: "Payment", Website: g.settings.Website, CallbackURL: req.ReturnURL}
	body.Amount.Value, body.Amount.Currency = req.Amount.Decimal(), req.Amount.Currency
	// Paytm offers a customer's saved cards, so guests must not share an id.
	body.User.ID, body.User.Email = cmp.Or(req.CustomerID, req.Reference), req.Payer.Email
	query := "?" + url.Values{"mid": {g.settings.MID}, "orderId": {req.Reference}}.Encode()
	a, err := call(ctx, g, "/theia/api/v1/initiateTransaction"+query, body)
	switch {
	case err != nil:
		return provider.Started{}, err
	case a.Result.Code == "2023", a.Result.Code == codeDuplicateOrder, a.accepted() && a.Token == "": // The order exists, and may be paid.
		return provider.Started{}, a.failure(provider.Unknown)
	case !a.accepted():
		return provider.Started{}, a.failure(provider.Refused)
	}
	action := &provider.Action{
		Type: provider.ActionForm, URL: g.settings.BaseURL + "/theia/api/v1/showPaymentPage" + query,
		Fields: map[string]string{"mid": g.settings.MID, "orderId": req.Reference, "txnToken": a.Token},
	}
	if lapses := req.CreatedAt.Add(tokenLifetime); lapses.Before(req.ExpiresAt) {
		action.ExpiresAt = lapses
	}
	return provider.Started{Action: action}, nil
}

func (g *gateway) Query(ctx context.Context, attempt provider.Attempt) (provider.PaymentFact, error) {
	a, err := call(ctx, g, "/v3/order/status", orderKey{g.settings.MID, attempt.Reference})
	if err != nil {
		return provider.PaymentFact{}, err
	}
	fact := provider.PaymentFact{ProviderID: a.TxnID, Account: a.MID}
	switch result := a.Result; {
	case result.Code == "331", result.Code == "334", result.Status == "NO_RECORD_FOUND":
		return provider.PaymentFact{Status: provider.StatusNotFound}, nil
	case a.OrderID != attempt.Reference:
		return provider.PaymentFact{}, fmt.Errorf("the answer (code %s) is not about this order", result.Code)
	case result.Status == statusSuccess:
		fact.Status, fact.PaidAt = provider.StatusPaid, indiaTime(a.Date)
		fact.Amount, err = money.ParseDecimal(a.Amount, rupee)
	case result.Status == statusPending && a.Mode == "": // The payer has not chosen how to pay.
		fact.Status = provider.StatusPending
	case result.Status == statusPending:
		fact.Status = provider.StatusProcessing
	case result.Status == statusFailure && a.Mode == "" && result.Code == codeLapsed:
		fact.Status = provider.StatusClosed
	case result.Status == statusFailure: // An order cannot be tried again.
		fact.Status, fact.Code, fact.Message = provider.StatusFailed, result.Code, result.Message
	default:
		return provider.PaymentFact{}, a.failure(provider.Unknown)
	}
	return fact, err
}
