package alipay

import (
	"context"
	"errors"
	"net/url"
	"strings"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

const (
	maxAmount    = 100_000_000_00
	maxTradeLife = 15 * 24 * time.Hour
	qrCodeLife   = 2 * time.Hour
)

// subjectSafe swaps the characters that Alipay cannot carry in a subject for their full-width forms.
var subjectSafe = strings.NewReplacer("/", "／", "=", "＝", "&", "＆")

// order is the biz_content of every way to start a trade.
type order struct {
	OutTradeNo  string `json:"out_trade_no"`
	TotalAmount string `json:"total_amount"`
	Subject     string `json:"subject"`
	ProductCode string `json:"product_code"`
	TimeExpire  string `json:"time_expire,omitempty"`
	QuitURL     string `json:"quit_url,omitempty"`
	BuyerID     string `json:"buyer_id,omitempty"`
	BuyerOpenID string `json:"buyer_open_id,omitempty"`
}

func newOrder(req provider.PayRequest, productCode string) order {
	o := order{
		OutTradeNo: req.Reference, TotalAmount: req.Amount.Decimal(), ProductCode: productCode,
		Subject: kit.Cut(subjectSafe.Replace(req.Description), maxSubjectChars),
	}
	// Always an absolute deadline: a relative one counts from whenever the payer turns up.
	deadline := req.CreatedAt.Add(maxTradeLife)
	if !req.ExpiresAt.IsZero() && req.ExpiresAt.Before(deadline) {
		deadline = req.ExpiresAt
	}
	o.TimeExpire = formatTime(deadline)
	return o
}

func (g *gateway) Pay(ctx context.Context, req provider.PayRequest) (provider.Started, error) {
	if req.Amount.Currency != cny || req.Amount.Amount > maxAmount {
		return provider.Started{}, provider.Errorf(provider.Refused, "amount_out_of_range", "Alipay takes up to 100000000.00 CNY, not %s", req.Amount)
	}
	started, err := g.start(ctx, req)
	if hasCode(err, "TRADE_HAS_SUCCESS") {
		if fact, queryErr := g.Query(ctx, req.Attempt); queryErr == nil {
			return provider.Started{ProviderID: fact.ProviderID, Fact: &fact}, nil
		}
	}
	return started, err
}

func (g *gateway) start(ctx context.Context, req provider.PayRequest) (provider.Started, error) {
	if req.Enrolls() {
		return g.enroll(req)
	}
	switch req.Flow {
	case provider.FlowRenewal:
		return g.deduct(ctx, req)
	case flowPage:
		return g.redirect(req, newRequest("alipay.trade.page.pay", newOrder(req, "FAST_INSTANT_TRADE_PAY")))
	case flowWap:
		o := newOrder(req, "QUICK_WAP_WAY")
		o.QuitURL = req.ReturnURL
		return g.redirect(req, newRequest("alipay.trade.wap.pay", o))
	case flowApp:
		return g.orderString(req, newRequest("alipay.trade.app.pay", newOrder(req, "QUICK_MSECURITY_PAY")))
	case flowInWallet:
		return g.createInWallet(ctx, req)
	default:
		return g.precreate(ctx, req)
	}
}

func (g *gateway) redirect(req provider.PayRequest, r request) (provider.Started, error) {
	params, err := g.sign(r.with("notify_url", req.NotifyURL).with("return_url", req.ReturnURL))
	return provider.Started{Action: &provider.Action{Type: provider.ActionRedirect, URL: g.GatewayURL + "?" + params.Encode()}}, err
}

func (g *gateway) orderString(req provider.PayRequest, r request) (provider.Started, error) {
	params, err := g.sign(r.with("notify_url", req.NotifyURL))
	value := strings.ReplaceAll(params.Encode(), "+", "%20") // Means a space to every decoder.
	return provider.Started{Action: &provider.Action{Type: provider.ActionAppSDK, Value: value}}, err
}

func (g *gateway) precreate(ctx context.Context, req provider.PayRequest) (provider.Started, error) {
	type precreated struct {
		QRCode string `json:"qr_code"`
	}
	answer, err := call[precreated](ctx, g, newRequest("alipay.trade.precreate", newOrder(req, g.QRProduct)).with("notify_url", req.NotifyURL))
	if err != nil {
		return provider.Started{}, err
	}
	if answer.QRCode == "" {
		return provider.Started{}, errors.New("the reply from Alipay holds no QR code")
	}
	action := &provider.Action{Type: provider.ActionQR, Value: answer.QRCode}
	if lapses := req.CreatedAt.Add(qrCodeLife); lapses.Before(req.ExpiresAt) {
		action.ExpiresAt = lapses
	}
	return provider.Started{Action: action}, nil
}

func (g *gateway) createInWallet(ctx context.Context, req provider.PayRequest) (provider.Started, error) {
	o := newOrder(req, g.WalletProduct)
	if payer := req.Payer.WalletID; len(payer) == 16 && strings.HasPrefix(payer, "2088") {
		o.BuyerID = payer
	} else {
		o.BuyerOpenID = payer
	}
	answer, err := call[trade](ctx, g, newRequest("alipay.trade.create", o).with("notify_url", req.NotifyURL))
	if err != nil {
		return provider.Started{}, err
	}
	action := &provider.Action{Type: provider.ActionAppSDK, Fields: map[string]string{bridgeTradeField: answer.TradeNo}}
	return provider.Started{ProviderID: answer.TradeNo, Action: action}, nil
}

func (g *gateway) AuthorizeURL(redirectURL, state string) string {
	return g.OAuthURL + "?" + url.Values{"app_id": {g.AppID}, "scope": {"auth_base"}, "redirect_uri": {redirectURL}, "state": {state}}.Encode()
}

func (g *gateway) PayerID(ctx context.Context, query url.Values) (string, error) {
	type token struct {
		UserID string `json:"user_id"`
		OpenID string `json:"open_id"`
	}
	params := url.Values{"grant_type": {"authorization_code"}, "code": {query.Get(oauthCodeField)}}
	answer, err := call[token](ctx, g, request{method: "alipay.system.oauth.token", params: params})
	switch {
	case err != nil:
		return "", err
	case answer.OpenID != "":
		return answer.OpenID, nil
	case answer.UserID != "":
		return answer.UserID, nil
	default:
		return "", errors.New("the reply from Alipay names no user")
	}
}
