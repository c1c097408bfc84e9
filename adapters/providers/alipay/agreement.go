package alipay

import (
	"context"
	"fmt"
	"net/url"
	"time"

	"payhub/domain/civil"
	"payhub/domain/money"
	"payhub/domain/problem"
	"payhub/domain/provider"
)

const (
	personalProduct = "CYCLE_PAY_AUTH_P"
	// productCyclePay is the older contracts' product. They name it on the trade; newer ones inside the agreement.
	productCyclePay = "CYCLE_PAY_AUTH"
	minPeriodDays   = 7
)

var mandateRules = provider.MandateRules{
	Methods: []provider.Method{{Name: "alipay", Title: "Alipay", Flows: []provider.Flow{
		{Name: flowApp, Action: provider.ActionAppSDK},
		{Name: flowPage, Action: provider.ActionRedirect, Device: provider.DeviceAny},
	}}},
	SigningOptional: true, LastMonthDay: lastMonthDay, LateMovesCycle: true,
}

// agreementKey names an agreement by the hub's number, which is known even when no notification came.
type agreementKey struct {
	PersonalProductCode string `json:"personal_product_code"`
	SignScene           string `json:"sign_scene"`
	ExternalAgreementNo string `json:"external_agreement_no"`
}

func (g *gateway) agreementKey(m provider.Mandate) agreementKey {
	return agreementKey{personalProduct, g.SignScene, m.Reference}
}

type signParams struct {
	agreementKey
	ProductCode   string `json:"product_code,omitempty"`
	SignNotifyURL string `json:"sign_notify_url,omitempty"`
	Access        struct {
		Channel string `json:"channel"`
	} `json:"access_params"`
	Rule periodRule `json:"period_rule_params"`
}

type periodRule struct {
	PeriodType   string     `json:"period_type"`
	Period       int        `json:"period"`
	ExecuteTime  civil.Date `json:"execute_time"`
	SingleAmount string     `json:"single_amount"`
}

func (g *gateway) CheckTerms(price money.Money, every civil.Interval) error {
	if price.Amount > g.MaxDeduction {
		return problem.Invalid("plan", "plan_above_mandate_limit", "Alipay deducts at most %s a period on this channel, and the plan costs %s", money.New(g.MaxDeduction, cny), price)
	}
	if every.Months() == 0 && every.Days() < minPeriodDays {
		return problem.Invalid("plan", "interval_not_supported", "Alipay's shortest period is %d days, and the plan renews every %s", minPeriodDays, every)
	}
	return nil
}

func (g *gateway) signParams(req provider.PayRequest) signParams {
	terms := req.Recurring.Terms
	p := signParams{
		agreementKey: g.agreementKey(req.Recurring.Mandate),
		Rule:         periodRule{PeriodType: "DAY", Period: terms.Every.Days(), ExecuteTime: terms.FirstDue, SingleAmount: terms.Price.Decimal()},
	}
	if months := terms.Every.Months(); months > 0 {
		p.Rule.PeriodType, p.Rule.Period = "MONTH", months
	}
	if p.Access.Channel = "ALIPAYAPP"; req.Flow == flowPage {
		p.Access.Channel = "QRCODE"
	}
	return p
}

// enroll pays and signs in one step, or only signs when nothing is due. It makes no call: the payer brings the request.
func (g *gateway) enroll(req provider.PayRequest) (provider.Started, error) {
	sign := g.signParams(req)
	if req.Amount.Amount == 0 {
		sign.ProductCode = g.CycleProduct
		return g.redirect(req, newRequest("alipay.user.agreement.page.sign", sign))
	}
	sign.SignNotifyURL = req.NotifyURL
	biz := struct {
		order
		Sign *signParams `json:"agreement_sign_params"`
	}{newOrder(req, g.CycleProduct), &sign}
	if g.CycleProduct != productCyclePay {
		biz.ProductCode, sign.ProductCode = outerProducts[req.Flow], g.CycleProduct
	}
	if req.Flow == flowPage {
		return g.redirect(req, newRequest("alipay.trade.page.pay", biz))
	}
	return g.orderString(req, newRequest("alipay.trade.app.pay", biz))
}

func signsOnly(attempt provider.Attempt) bool { return attempt.Enrolls() && attempt.Amount.Amount == 0 }

// querySigning stands in for the query of a trade where there is none.
func (g *gateway) querySigning(ctx context.Context, attempt provider.Attempt) (provider.PaymentFact, error) {
	mandate, err := g.QueryMandate(ctx, attempt.Recurring.Mandate)
	if mandate.Status != provider.MandateActive {
		return provider.PaymentFact{Status: provider.StatusPending}, err
	}
	return provider.PaymentFact{Status: provider.StatusPaid, Amount: money.New(0, cny)}, nil
}

type agreement struct {
	Number   string `json:"agreement_no"`
	Status   string `json:"status"`
	NextTime string `json:"next_deduct_time"`
}

// aboutAgreement prefers Alipay's own number, which does not depend on the channel's scene.
func (g *gateway) aboutAgreement(action string, m provider.Mandate) request {
	if m.ProviderID != "" {
		return newRequest("alipay.user.agreement."+action, agreementNumber{m.ProviderID})
	}
	return newRequest("alipay.user.agreement."+action, g.agreementKey(m))
}

func (g *gateway) QueryMandate(ctx context.Context, m provider.Mandate) (provider.MandateFact, error) {
	a, err := call[agreement](ctx, g, g.aboutAgreement("query", m))
	switch {
	case hasCode(err, "USER_AGREEMENT_NOT_EXIST") && m.ProviderID == "":
		return provider.MandateFact{Status: provider.MandateNotFound}, nil
	case hasCode(err, "USER_AGREEMENT_NOT_EXIST", "AGREEMENT_HAS_UNSIGNED"):
		return provider.MandateFact{Status: provider.MandateEnded, Reason: provider.Classify(err).Code}, nil
	case err != nil:
		return provider.MandateFact{}, err
	case a.Status == "TEMP":
		return provider.MandateFact{Status: provider.MandatePending, ProviderID: a.Number}, nil
	case a.Status == "NORMAL", a.Status == "STOP": // A suspended agreement may come back. Until then its charges fail.
		return provider.MandateFact{Status: provider.MandateActive, ProviderID: a.Number, NextDue: a.nextDue()}, nil
	default:
		return provider.MandateFact{}, fmt.Errorf("unknown agreement status %q", a.Status)
	}
}

func (g *gateway) EndMandate(ctx context.Context, m provider.Mandate, _ provider.Payer) error {
	_, err := call[outcome](ctx, g, g.aboutAgreement("unsign", m))
	if hasCode(err, "AGREEMENT_NOT_EXIST", "AGREEMENT_NOT_EXSIT", "USER_AGREEMENT_NOT_EXIST", "USER_AGREEMENT_STATUS_NOT_NORMAL") {
		return nil
	}
	return err
}

// agreementSignals is a prompt, because a delayed "signed" may arrive after "unsigned".
func (g *gateway) agreementSignals(fields url.Values) ([]provider.Signal, error) {
	return []provider.Signal{{Subject: provider.SubjectMandate, Reference: fields.Get("external_agreement_no"), ProviderID: fields.Get("agreement_no")}}, nil
}

// deduct charges one period. A repeat under the same number is answered TRADE_HAS_SUCCESS, which Pay follows up.
func (g *gateway) deduct(ctx context.Context, req provider.PayRequest) (provider.Started, error) {
	number := agreementNumber{req.Recurring.Mandate.ProviderID}
	if req.Recurring.Expected != req.Recurring.Due {
		if err := g.catchUpPlan(ctx, number, req.Recurring.Due); err != nil {
			return provider.Started{}, err
		}
	}
	type deducted struct {
		trade
		PaidAt string `json:"gmt_payment"`
	}
	answer, err := call[deducted](ctx, g, newRequest("alipay.trade.pay", struct {
		order
		Agreement agreementNumber `json:"agreement_params"`
	}{newOrder(req, g.CycleProduct), number}).with("notify_url", req.NotifyURL))
	if err != nil {
		return provider.Started{}, err
	}
	answer.Status, answer.trade.PaidAt = "TRADE_SUCCESS", answer.PaidAt
	fact, err := g.fact(answer.trade)
	return provider.Started{ProviderID: fact.ProviderID, Fact: &fact}, err
}

func (a agreement) nextDue() civil.Date {
	return civil.Date(a.NextTime[:min(len(a.NextTime), len(time.DateOnly))])
}

type agreementNumber struct {
	Number string `json:"agreement_no"`
}

// catchUpPlan moves an execution plan whose window was missed. What Alipay refuses here,
// it refuses again on the charge, whose answer also tells of an earlier send.
func (g *gateway) catchUpPlan(ctx context.Context, number agreementNumber, due civil.Date) error {
	a, err := call[agreement](ctx, g, newRequest("alipay.user.agreement.query", number))
	if next := a.nextDue(); err == nil && next != "" && next < due {
		_, err = call[outcome](ctx, g, newRequest("alipay.user.agreement.executionplan.modify", struct {
			agreementNumber
			DeductTime civil.Date `json:"deduct_time"`
		}{number, due}))
	}
	if err != nil && provider.Classify(err).Kind == provider.Refused {
		return nil
	}
	return err
}
