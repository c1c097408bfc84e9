package wechat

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
	maxDescriptionChars = 127
	prepayLife          = 2 * time.Hour
	h5LinkLife          = 5 * time.Minute
)

type order struct {
	AppID       string `json:"appid"`
	MerchantID  string `json:"mchid"`
	Description string `json:"description"`
	OutTradeNo  string `json:"out_trade_no"`
	TimeExpire  string `json:"time_expire"`
	NotifyURL   string `json:"notify_url"`
	Amount      amount `json:"amount"`
	Payer       struct {
		OpenID string `json:"openid"`
	} `json:"payer,omitzero"`
	Scene struct {
		ClientIP string `json:"payer_client_ip"`
		H5       struct {
			Type string `json:"type"`
		} `json:"h5_info"`
	} `json:"scene_info,omitzero"`
}

// placed holds the one field that a flow answers with.
type placed struct {
	CodeURL  string `json:"code_url"`
	H5URL    string `json:"h5_url"`
	PrepayID string `json:"prepay_id"`
}

func (g *gateway) Pay(ctx context.Context, req provider.PayRequest) (provider.Started, error) {
	o := order{
		AppID: g.AppID, MerchantID: g.MerchantID, Description: kit.Cut(req.Description, maxDescriptionChars), OutTradeNo: req.Reference,
		TimeExpire: req.ExpiresAt.In(beijing).Format(time.RFC3339), NotifyURL: req.NotifyURL,
		Amount: amount{Total: req.Amount.Amount, Currency: req.Amount.Currency},
	}
	switch req.Flow {
	case flowJSAPI:
		o.Payer.OpenID = req.Payer.WalletID
	case flowH5:
		if req.Payer.IP == "" {
			return provider.Started{}, provider.Errorf(provider.Refused, "payer_ip_required", "the h5 flow needs payer.ip")
		}
		o.Scene.ClientIP, o.Scene.H5.Type = req.Payer.IP, g.H5Type
	}
	answer, err := call[placed](ctx, g, post(g, "/v3/pay/transactions/"+req.Flow, o))
	if hasCode(err, codeOrderPaid) {
		if fact, queryErr := g.Query(ctx, req.Attempt); queryErr == nil {
			return provider.Started{ProviderID: fact.ProviderID, Fact: &fact}, nil
		}
	}
	if err != nil {
		return provider.Started{}, err
	}
	if answer == (placed{}) {
		return provider.Started{}, errors.New("the reply from WeChat Pay holds nothing to pay with")
	}
	action, life, err := g.action(req, answer)
	if lapses := g.env.Clock.Now().Add(life); lapses.Before(req.ExpiresAt) {
		action.ExpiresAt = lapses
	}
	return provider.Started{Action: &action}, err
}

// action is what the payer does with a placed order, and for how long it works.
func (g *gateway) action(req provider.PayRequest, p placed) (provider.Action, time.Duration, error) {
	timestamp, nonce := g.stamp()
	switch req.Flow {
	case flowJSAPI:
		signature, err := g.sign(g.AppID, timestamp, nonce, "prepay_id="+p.PrepayID)
		return provider.Action{Type: provider.ActionAppSDK, Fields: map[string]string{
			"appId": g.AppID, "timeStamp": timestamp, "nonceStr": nonce, "package": "prepay_id=" + p.PrepayID, "signType": "RSA", "paySign": signature,
		}}, prepayLife, err
	case flowApp:
		signature, err := g.sign(g.AppID, timestamp, nonce, p.PrepayID)
		return provider.Action{Type: provider.ActionAppSDK, Fields: map[string]string{
			"appId": g.AppID, "partnerId": g.MerchantID, "prepayId": p.PrepayID, "package": "Sign=WXPay", "nonceStr": nonce, "timeStamp": timestamp, "sign": signature,
		}}, prepayLife, err
	case flowH5:
		joiner := "?"
		if strings.Contains(p.H5URL, "?") {
			joiner = "&"
		}
		return provider.Action{Type: provider.ActionRedirect, URL: p.H5URL + joiner + h5ReturnField + "=" + url.QueryEscape(req.ReturnURL)}, h5LinkLife, nil
	default:
		return provider.Action{Type: provider.ActionQR, Value: p.CodeURL}, qrCodeLife, nil
	}
}
