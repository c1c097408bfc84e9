package alipay

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/url"
	"strings"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

// notifyReaders translate a verified notification, by its notify_type. Other types are acknowledged and ignored.
var notifyReaders = map[string]func(*gateway, url.Values) ([]provider.Signal, error){
	"trade_status_sync": (*gateway).tradeSignals,
	"dut_user_sign":     (*gateway).agreementSignals,
	"dut_user_unsign":   (*gateway).agreementSignals,
}

func (g *gateway) ReadNotification(ctx context.Context, in provider.Inbound) (provider.Notification, error) {
	fields, err := g.readSigned(ctx, string(in.Body))
	if err != nil {
		return provider.Notification{}, err
	}
	n := provider.Notification{
		EventID: fields.Get("notify_id"), Type: fields.Get("notify_type"),
		Ack: provider.Reply{ContentType: "text/plain", Body: "success"},
	}
	if read, ok := notifyReaders[n.Type]; ok {
		n.Signals, err = read(g, fields)
	}
	return n, err
}

func (g *gateway) tradeSignals(fields url.Values) ([]provider.Signal, error) {
	t := trade{
		OutTradeNo: fields.Get("out_trade_no"), TradeNo: fields.Get("trade_no"), Status: fields.Get("trade_status"),
		TotalAmount: json.Number(fields.Get("total_amount")), PaidAt: fields.Get("gmt_payment"),
	}
	fact, err := g.fact(t)
	if err != nil {
		return nil, err
	}
	payment := provider.Signal{Subject: provider.SubjectPayment, Reference: t.OutTradeNo, ProviderID: t.TradeNo}
	// Only "paid" stays true, so any other status is a prompt to ask.
	if fact.Status == provider.StatusPaid && !kit.Resplittable(fields) {
		payment.Payment = &fact
	}
	if fields.Get("gmt_refund") == "" && strings.Trim(fields.Get("refund_fee"), "0.") == "" {
		return []provider.Signal{payment}, nil
	}
	// refund_fee is a running total, so the refund's own amount needs a query.
	// A full refund that was sent without a number goes by the trade's.
	number := cmp.Or(fields.Get("out_biz_no"), t.OutTradeNo)
	return []provider.Signal{payment, {
		Subject: provider.SubjectRefund, Reference: t.OutTradeNo, ProviderID: t.TradeNo,
		RefundReference: number, RefundID: refundID(t.TradeNo, number),
	}}, nil
}

// ReadReturn takes an empty query too, which is how a payer who gave up comes back.
func (g *gateway) ReadReturn(ctx context.Context, attempt provider.Attempt, in provider.Inbound) (provider.Handle, error) {
	if in.RawQuery == "" {
		return attempt.Handle, nil
	}
	fields, err := g.readSigned(ctx, in.RawQuery)
	if err != nil {
		return "", err
	}
	if cmp.Or(fields.Get("out_trade_no"), fields.Get("external_agreement_no")) != attempt.Reference {
		return "", fmt.Errorf("%w: the return is for another trade", provider.ErrForged)
	}
	return attempt.Handle, nil
}

// readSigned verifies a form in the bytes of its own charset, and only then turns it into UTF-8.
func (g *gateway) readSigned(ctx context.Context, form string) (url.Values, error) {
	fields, err := url.ParseQuery(form)
	if err != nil {
		return nil, fmt.Errorf("%w: the message is not a form", provider.ErrForged)
	}
	for _, values := range fields {
		if len(values) > 1 {
			return nil, fmt.Errorf("%w: a field is repeated", provider.ErrForged)
		}
	}
	filled := maps.Clone(fields)
	maps.DeleteFunc(filled, isEmpty)
	spellings := []string{signedText(fields, "sign_type"), signedText(filled, "sign_type"), signedText(fields), signedText(filled)}
	verified := func() bool { return g.keys.verify(fields.Get("sign"), spellings...) }
	if !verified() && (!g.recallCertificate(ctx) || !verified()) {
		return nil, provider.ErrForged
	}
	seller := fields.Get("seller_id")
	if fields.Get("app_id") != g.AppID || (g.SellerID != "" && seller != "" && seller != g.SellerID) {
		return nil, fmt.Errorf("%w: the message is for another application or seller", provider.ErrForged)
	}
	if isGBK(fields.Get("charset")) {
		for _, values := range fields {
			values[0] = fromGBK(values[0])
		}
	}
	return fields, nil
}
