package assist

import (
	"context"
	"encoding/xml"
	"fmt"
	"net/url"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

type acknowledgement struct {
	XMLName xml.Name `xml:"pushpaymentresult"`
	codes
	Bill       string `xml:"order>billnumber"`
	PacketDate string `xml:"order>packetdate"`
}

// ReadNotification yields a prompt and no fact, because the checkvalue covers neither testmode nor billnumber.
func (g *gateway) ReadNotification(_ context.Context, in provider.Inbound) (provider.Notification, error) {
	form, err := url.ParseQuery(string(in.Body))
	if err != nil {
		return provider.Notification{}, fmt.Errorf("read the notification: %w", err)
	}
	number, state := form.Get("ordernumber"), form.Get("orderstate")
	if form.Get("merchant_id") != g.settings.MerchantID || !g.signs(form.Get("checkvalue"), number, form.Get("amount"), form.Get("currency"), state) {
		return provider.Notification{}, provider.ErrForged
	}
	// An account that expects a bare HTTP 200 ignores the body.
	ack, err := xml.Marshal(acknowledgement{codes: codes{"0", "0"}, Bill: kit.Cut(form.Get("billnumber"), 32), PacketDate: kit.Cut(form.Get("packetdate"), 32)})
	signal := provider.Signal{Subject: provider.SubjectPayment, Reference: number}
	if form.Get("operationtype") == typeRefund {
		signal.Subject = provider.SubjectRefund
	}
	return provider.Notification{
		Type: state, Signals: []provider.Signal{signal},
		Ack: provider.Reply{ContentType: "text/xml; charset=utf-8", Body: xml.Header + string(ack)},
	}, err
}
