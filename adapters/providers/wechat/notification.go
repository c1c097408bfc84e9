package wechat

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"strings"

	"payhub/domain/provider"
)

var errOtherMerchant = fmt.Errorf("%w: the message is for another merchant or app", provider.ErrForged)

func (g *gateway) ReadNotification(ctx context.Context, in provider.Inbound) (provider.Notification, error) {
	if bytes.HasPrefix(bytes.TrimSpace(in.Body), []byte("<")) {
		return g.readV2(in.Body)
	}
	if err := g.verify(ctx, in.Header, in.Body); err != nil {
		return provider.Notification{}, err
	}
	var event struct {
		ID       string `json:"id"`
		Type     string `json:"event_type"`
		Resource sealed `json:"resource"`
	}
	if err := json.Unmarshal(in.Body, &event); err != nil {
		return provider.Notification{}, err
	}
	plain, err := g.unseal(event.Resource)
	if err != nil {
		return provider.Notification{}, err
	}
	n := provider.Notification{EventID: event.ID, Type: event.Type, Ack: provider.Reply{ContentType: "application/json", Body: `{"code":"SUCCESS"}`}}
	switch subject, _, _ := strings.Cut(event.Type, "."); subject {
	case "TRANSACTION":
		var t transaction
		if err = json.Unmarshal(plain, &t); err == nil {
			n.Signals, err = g.paymentSignals(t)
		}
	case "REFUND":
		var r refund
		if err = json.Unmarshal(plain, &r); err == nil {
			n.Signals, err = g.refundSignals(r)
		}
	}
	return n, err
}

func (g *gateway) paymentSignals(t transaction) ([]provider.Signal, error) {
	if t.MerchantID != g.MerchantID || t.AppID != g.AppID {
		return nil, errOtherMerchant
	}
	fact, err := t.fact()
	signal := provider.Signal{Subject: provider.SubjectPayment, Reference: t.OutTradeNo, ProviderID: t.ID}
	if fact.Status == provider.StatusPaid {
		signal.Payment = &fact
	}
	return []provider.Signal{signal}, err
}

func (g *gateway) refundSignals(r refund) ([]provider.Signal, error) {
	if r.MerchantID != g.MerchantID {
		return nil, errOtherMerchant
	}
	signal := provider.Signal{
		Subject: provider.SubjectRefund, Reference: r.OutTradeNo, ProviderID: r.TransactionID, RefundReference: r.OutRefundNo, RefundID: r.ID,
	}
	// An abnormal refund may have been put right since, so only the final states are facts.
	if fact := r.fact(); fact.Status == provider.RefundSucceeded || fact.Status == provider.RefundFailed {
		signal.Refund = &fact
	}
	return []provider.Signal{signal}, nil
}
