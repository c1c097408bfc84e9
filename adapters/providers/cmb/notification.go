package cmb

import (
	"context"
	"encoding/json"
	"fmt"
	"net/url"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

func (g *gateway) ReadNotification(ctx context.Context, in provider.Inbound) (provider.Notification, error) {
	form, _ := url.ParseQuery(string(in.Body)) // The one field that counts is checked below.
	var message envelope
	if json.Unmarshal([]byte(form.Get(formField)), &message) != nil || message.Sign == "" {
		return provider.Notification{}, fmt.Errorf("%w: the message is not a signed notice", provider.ErrForged)
	}
	// The bank signs for all its merchants with one key, so the signature does not show whose notice it is.
	notice := message.Notice
	if notice["branchNo"] != g.BranchNo || notice["merchantNo"] != g.MerchantNo {
		return provider.Notification{}, fmt.Errorf("%w: the notice is for another merchant", provider.ErrForged)
	}
	if kit.Resplittable(notice.values()) {
		return provider.Notification{}, fmt.Errorf("%w: a field of the notice holds other fields", provider.ErrForged)
	}
	if err := g.verifyNotice(ctx, message); err != nil {
		return provider.Notification{}, err
	}
	n := provider.Notification{Type: notice["noticeType"], Ack: provider.Reply{ContentType: "text/plain", Body: "OK"}}
	if serial := notice["noticeSerialNo"]; serial != "" {
		n.EventID = n.Type + ":" + serial
	}
	switch {
	case n.Type == "BKPAYRTN":
		fact, err := paid(notice, "amount", paidAround(notice))
		if err != nil {
			return provider.Notification{}, err
		}
		n.Signals = []provider.Signal{{Subject: provider.SubjectPayment, Reference: notice["orderNo"], ProviderID: fact.ProviderID, Payment: &fact}}
	case n.Type == "BKQY" && notice["rspCode"] == codeSuccess:
		n.Signals = []provider.Signal{{Subject: provider.SubjectOther, Handle: kit.Pack(binding{notice["noticePara"], notice["agrNo"]})}}
	}
	return n, nil
}

// paidAround is the notice's own time, held to the day of payment: a notice has no time of payment, and a retry may come a day later.
func paidAround(notice data) time.Time {
	return parseTime(min(notice["dateTime"], notice["bankDate"]+"235959"))
}
