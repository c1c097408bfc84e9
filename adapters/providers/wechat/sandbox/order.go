package sandbox

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"payhub/adapters/providers/sim"
)

// The payer's further outcomes, all of which pay.
const (
	// OutcomeCoupon pays half of the order with a coupon.
	OutcomeCoupon sim.Outcome = "paid_coupon"
	// OutcomeVoidCard pays with a card that is void by the time of a refund, which ends ABNORMAL.
	OutcomeVoidCard sim.Outcome = "paid_void_card"
	// OutcomeV2 has the trade and its refunds notified in v2 XML, signed with MD5.
	OutcomeV2 sim.Outcome = "paid_v2"
	// OutcomeV2HMAC is OutcomeV2 with HMAC-SHA256.
	OutcomeV2HMAC sim.Outcome = "paid_v2_hmac"
)

const (
	maxOrderLife = 15 * 24 * time.Hour
	h5LinkLife   = 5 * time.Minute
)

var (
	orderNumber = regexp.MustCompile(`^[\w|*-]{6,32}$`)
	tradeTypes  = map[string]string{"native": "NATIVE", "jsapi": "JSAPI", "app": "APP", "h5": "MWEB"}
)

// detail is what WeChat keeps on an order beside the money.
type detail struct {
	TradeType string
	PublicKey bool // Its notifications are signed with the public key.
	LinkUntil time.Time
	Outcome   sim.Outcome
}

type orderRequest struct {
	AppID       string `json:"appid"`
	MchID       string `json:"mchid"`
	Description string `json:"description"`
	OutTradeNo  string `json:"out_trade_no"`
	TimeExpire  string `json:"time_expire"`
	NotifyURL   string `json:"notify_url"`
	Amount      struct {
		Total    int64  `json:"total"`
		Currency string `json:"currency"`
	} `json:"amount"`
	Payer struct {
		OpenID string `json:"openid"`
	} `json:"payer"`
	SceneInfo struct {
		PayerClientIP string `json:"payer_client_ip"`
		H5Info        struct {
			Type string `json:"type"`
		} `json:"h5_info"`
	} `json:"scene_info"`
}

// badField names the first field that breaks a rule.
func (o orderRequest) badField(flow string) string {
	switch {
	case !orderNumber.MatchString(o.OutTradeNo):
		return "out_trade_no"
	case o.Description == "" || utf8.RuneCountInString(o.Description) > 127:
		return "description"
	case !goodNotifyURL(o.NotifyURL):
		return "notify_url"
	case o.Amount.Total < 1 || (o.Amount.Currency != "" && o.Amount.Currency != "CNY"):
		return "amount"
	case flow == "jsapi" && o.Payer.OpenID == "":
		return "payer.openid"
	case flow == "h5" && (o.SceneInfo.PayerClientIP == "" || o.SceneInfo.H5Info.Type == ""):
		return "scene_info"
	default:
		return ""
	}
}

// goodNotifyURL lets plain HTTP pass, which WeChat does not, because the sandbox is on loopback.
func goodNotifyURL(address string) bool {
	return strings.HasPrefix(address, "http") && len(address) <= 255 && !strings.Contains(address, "?")
}

func (s *Simulator) place(r *sim.Request) sim.Reply {
	var o orderRequest
	flow, now := r.PathValue("flow"), s.w.Now()
	switch err := json.Unmarshal(r.Raw, &o); {
	case err != nil || tradeTypes[flow] == "":
		return badParameter("body")
	case o.AppID != appID || o.MchID != merchantID:
		return refuse(http.StatusBadRequest, "APPID_MCHID_NOT_MATCH", "appid和mch_id不匹配")
	case o.badField(flow) != "":
		return badParameter(o.badField(flow))
	}
	t, repeat := s.w.Books.Trade(o.OutTradeNo)
	switch {
	case !repeat:
		deadline, err := time.Parse(time.RFC3339, o.TimeExpire)
		if o.TimeExpire != "" && err != nil {
			return badParameter("time_expire")
		}
		if err != nil || deadline.After(now.Add(maxOrderLife)) {
			deadline = now.Add(maxOrderLife)
		}
		t = s.w.Books.Open(sim.Trade{
			Reference: o.OutTradeNo, ID: fmt.Sprintf("4200000000%s%010d", s.today(), s.w.Next("trade")), Amount: o.Amount.Total, Currency: "CNY",
			WireAmount: strconv.FormatInt(o.Amount.Total, 10), Description: o.Description, NotifyURL: o.NotifyURL, ExpiresAt: deadline,
		})
	case t.State == sim.TradePaid:
		return orderPaid()
	case t.State == sim.TradeClosed:
		return refuse(http.StatusBadRequest, "ORDER_CLOSED", "订单已关闭")
	case t.Amount != o.Amount.Total || t.Description != o.Description || s.detail(t).TradeType != tradeTypes[flow]:
		return refuse(http.StatusForbidden, "OUT_TRADE_NO_USED", "商户订单号重复")
	}
	s.details.Put(t.Reference, &detail{TradeType: tradeTypes[flow], PublicKey: wantsPublicKey(r), LinkUntil: now.Add(h5LinkLife)})
	switch flow {
	case "native":
		return sim.JSON(http.StatusOK, map[string]string{"code_url": s.w.PageURL(t.Reference)})
	case "h5":
		return sim.JSON(http.StatusOK, map[string]string{"h5_url": s.w.BaseURL + "/h5/checkmweb?prepay_id=wx" + url.QueryEscape(t.ID)})
	default:
		return sim.JSON(http.StatusOK, map[string]string{"prepay_id": "wx" + t.ID})
	}
}

func orderPaid() sim.Reply { return refuse(http.StatusBadRequest, "ORDERPAID", "该订单已支付") }

func noOrder() sim.Reply { return refuse(http.StatusNotFound, "ORDER_NOT_EXIST", "订单不存在") }

func (s *Simulator) detail(t *sim.Trade) *detail {
	if d, ok := s.details.Get(t.Reference); ok {
		return d
	}
	return &detail{TradeType: "NATIVE", PublicKey: true}
}

func (s *Simulator) openH5(r *sim.Request) sim.Reply {
	t, ok := s.w.Books.ByID(strings.TrimPrefix(r.FormValue("prepay_id"), "wx"))
	if !ok || s.w.Now().After(s.detail(t).LinkUntil) {
		return sim.Text(http.StatusBadRequest, "text/plain; charset=utf-8", "支付请求已失效，请重新发起支付")
	}
	t.ReturnURL = r.FormValue("redirect_url")
	s.w.Books.Save(t)
	return sim.Redirect(s.w.PageURL(t.Reference))
}

type transaction struct {
	AppID          string `json:"appid"`
	MchID          string `json:"mchid"`
	OutTradeNo     string `json:"out_trade_no"`
	TransactionID  string `json:"transaction_id,omitempty"`
	TradeType      string `json:"trade_type,omitempty"`
	TradeState     string `json:"trade_state"`
	TradeStateDesc string `json:"trade_state_desc"`
	BankType       string `json:"bank_type,omitempty"`
	SuccessTime    string `json:"success_time,omitempty"`
	Payer          struct {
		OpenID string `json:"openid"`
	} `json:"payer,omitzero"`
	Amount struct {
		Total         int64  `json:"total"`
		PayerTotal    int64  `json:"payer_total"`
		Currency      string `json:"currency"`
		PayerCurrency string `json:"payer_currency"`
	} `json:"amount,omitzero"`
}

func (s *Simulator) describe(t *sim.Trade) transaction {
	d := s.detail(t)
	out := transaction{AppID: appID, MchID: merchantID, OutTradeNo: t.Reference}
	switch {
	case t.State == sim.TradeClosed:
		out.TradeState, out.TradeStateDesc = "CLOSED", "订单已关闭"
	case d.Outcome == sim.OutcomeDeclined:
		out.TradeState, out.TradeStateDesc = "PAYERROR", "支付失败"
	case t.State == sim.TradeOpen: // Also past time_expire, which closes nothing.
		out.TradeState, out.TradeStateDesc = "NOTPAY", "订单未支付"
	case len(t.Refunds) > 0:
		out.TradeState, out.TradeStateDesc = "REFUND", "订单发生过退款"
	default:
		out.TradeState, out.TradeStateDesc = "SUCCESS", "支付成功"
	}
	if t.State == sim.TradePaid {
		out.TransactionID, out.TradeType, out.BankType, out.SuccessTime, out.Payer.OpenID = t.ID, d.TradeType, "OTHERS", stamp(t.PaidAt), openID
		out.Amount.Total, out.Amount.PayerTotal, out.Amount.Currency, out.Amount.PayerCurrency = t.Amount, t.Amount, "CNY", "CNY"
		if d.Outcome == OutcomeCoupon {
			out.Amount.PayerTotal -= t.Amount / 2
		}
	}
	return out
}

func (s *Simulator) find(number, id string) (*sim.Trade, bool) {
	if id != "" {
		return s.w.Books.ByID(id)
	}
	return s.w.Books.Trade(number)
}

func (s *Simulator) query(r *sim.Request) sim.Reply {
	t, ok := s.find(r.PathValue("number"), r.PathValue("id"))
	switch {
	case r.FormValue("mchid") != merchantID:
		return badParameter("mchid")
	case !ok:
		return noOrder()
	default:
		return sim.JSON(http.StatusOK, s.describe(t))
	}
}

func (s *Simulator) close(r *sim.Request) sim.Reply {
	var body orderRequest
	t, ok := s.w.Books.Trade(r.PathValue("number"))
	switch {
	case json.Unmarshal(r.Raw, &body) != nil || body.MchID != merchantID:
		return badParameter("mchid")
	case !ok:
		return noOrder()
	case t.State == sim.TradePaid:
		return orderPaid()
	}
	s.w.Books.Close(t)
	return sim.Reply{Status: http.StatusNoContent, Header: http.Header{}}
}

// Pay acts as the payer. Only a success is notified.
func (s *Simulator) Pay(t *sim.Trade, payer sim.Payer) (sim.Return, error) {
	switch payer.Outcome {
	case sim.OutcomePaid, sim.OutcomeDeclined, OutcomeCoupon, OutcomeVoidCard, OutcomeV2, OutcomeV2HMAC:
	default:
		return sim.Return{}, fmt.Errorf("the WeChat Pay simulator knows no outcome %q", payer.Outcome)
	}
	d := s.detail(t)
	d.Outcome = payer.Outcome
	s.details.Put(t.Reference, d)
	if payer.Outcome != sim.OutcomeDeclined {
		s.w.Books.Charge(t)
		s.notifyPayment(t)
	}
	return sim.Return{URL: t.ReturnURL}, nil
}
