package doku

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

const (
	maxRupiah    = 999_999_999_999
	maxLife      = 999_999 * time.Minute
	maxNameChars = 64
	// travelTime is allowed for the call, because DOKU counts a code's life from its arrival.
	travelTime = 30 * time.Second
)

// request is the body of both calls; each fills its own parts.
type request struct {
	Order struct {
		Invoice     string `json:"invoice_number"`
		Rupiah      int64  `json:"amount"`
		Currency    string `json:"currency,omitempty"`
		CallbackURL string `json:"callback_url,omitempty"`
		ResultURL   string `json:"callback_url_result,omitempty"`
	} `json:"order"`
	Code struct {
		Life     int64 `json:"expired_time"`
		Reusable bool  `json:"reusable_status"`
	} `json:"online_to_offline_info,omitzero"`
	Payment struct {
		DueMinutes int64 `json:"payment_due_date"`
	} `json:"payment,omitzero"`
	Customer struct {
		Name  string `json:"name"`
		Email string `json:"email,omitempty"`
	} `json:"customer"`
}

// placed is the answer of both calls.
type placed struct {
	Code     storeCode `json:"online_to_offline_info"`
	Checkout struct {
		Payment struct {
			URL string `json:"url"`
		} `json:"payment"`
	} `json:"response"`
}

type storeCode struct {
	Code        string `json:"payment_code"`
	ExpiredDate string `json:"expired_date"`
	HowToPay    string `json:"how_to_pay_page"`
}

func (c storeCode) action() *provider.Action {
	if c.Code == "" {
		return nil
	}
	lapses, _ := time.ParseInLocation("20060102150405", c.ExpiredDate, jakarta) // Zero when DOKU gave none.
	return &provider.Action{Type: provider.ActionPaymentCode, Value: c.Code, URL: c.HowToPay, ExpiresAt: lapses.UTC()}
}

// Pay sends the reference as the request id, so that a repeat gets the first code back.
func (g *gateway) Pay(ctx context.Context, req provider.PayRequest) (provider.Started, error) {
	rupiah, err := req.Amount.InExponent(0)
	if err != nil || req.Amount.Currency != idr || rupiah > maxRupiah {
		return provider.Started{}, provider.Errorf(provider.Refused, "invalid_amount", "DOKU takes whole rupiah of up to 12 digits, not %s", req.Amount)
	}
	var body request
	body.Order.Invoice, body.Order.Rupiah = req.Reference, rupiah
	body.Customer.Name, body.Customer.Email = kit.Cut(cmp.Or(req.Payer.Name, "Customer"), maxNameChars), req.Payer.Email
	// A code cannot be cancelled, so it is made to lapse before the order does.
	life := min(max(req.ExpiresAt.Sub(req.CreatedAt)-travelTime, time.Minute), maxLife)
	var path string
	switch req.Flow {
	case flowCheckout:
		path, body.Payment.DueMinutes = "/checkout/v1/payment", int64(life/time.Minute)
		body.Order.Currency, body.Order.CallbackURL, body.Order.ResultURL = string(idr), req.ReturnURL, req.ReturnURL
	case flowIndomaret:
		path, body.Code.Life = "/indomaret-online-to-offline/v2/payment-code", int64(life/lifeUnit)
	default:
		path, body.Code.Life = g.AlfaPath, int64(life/lifeUnit)
	}
	raw, _ := json.Marshal(body) // Plain fields always encode.
	resp, err := g.send(ctx, http.MethodPost, path, req.Reference, raw)
	if err != nil {
		return provider.Started{}, err
	}
	answer, err := read[placed](resp)
	if err != nil {
		return provider.Started{}, err
	}
	action := answer.Code.action()
	if page := answer.Checkout.Payment.URL; page != "" {
		action = &provider.Action{Type: provider.ActionRedirect, URL: page}
	}
	if action == nil {
		return provider.Started{}, errors.New("the reply from DOKU holds no payment code or page")
	}
	return provider.Started{ProviderID: req.Reference, Action: action}, nil
}
