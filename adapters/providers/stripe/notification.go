package stripe

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/stripe/stripe-go/v85/webhook"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

const signatureTolerance = 5 * time.Minute

// event is the envelope. The SDK's own parser is not used: it refuses every API version but its own.
type event struct {
	ID      string `json:"id"`
	Type    string `json:"type"`
	Account string `json:"account"` // Set for a connected account's event.
	Live    bool   `json:"livemode"`
	Created int64  `json:"created"`
	Data    struct {
		Object eventObject `json:"object"`
	} `json:"data"`
}

// eventObject holds only fields that every API version spells alike.
type eventObject struct {
	ID             string            `json:"id"`
	Object         string            `json:"object"`
	Metadata       map[string]string `json:"metadata"`
	PaymentIntent  string            `json:"payment_intent"`
	Mode           string            `json:"mode"`
	PaymentStatus  string            `json:"payment_status"`
	Currency       string            `json:"currency"`
	AmountTotal    int64             `json:"amount_total"`
	AmountReceived int64             `json:"amount_received"`
	AmountCaptured int64             `json:"amount_captured"`
	Details        struct {
		Card struct {
			Wallet struct {
				Type string `json:"type"`
			} `json:"wallet"`
		} `json:"card"`
	} `json:"payment_method_details"`
	invoiceLinks
}

func (g *gateway) ReadNotification(_ context.Context, in provider.Inbound) (provider.Notification, error) {
	if err := g.verify(in); err != nil {
		return provider.Notification{}, err
	}
	var e event
	err := json.Unmarshal(in.Body, &e)
	// A field of an unexpected type is left empty: some other object or version uses the name differently.
	if _, mistyped := errors.AsType[*json.UnmarshalTypeError](err); (err != nil && !mistyped) || e.ID == "" {
		return provider.Notification{}, errors.New("the body is not a Stripe event")
	}
	n := provider.Notification{EventID: e.ID, Type: e.Type, Ack: provider.Reply{ContentType: "application/json", Body: `{"received":true}`}}
	// Should a test endpoint's secret be listed on a live channel, test payments must not count.
	if e.Account == "" && e.Live == strings.Contains(g.settings.SecretKey, "_live_") {
		n.Signals = e.signals()
	}
	return n, nil
}

// verify checks the age itself, because the SDK reads the wall clock and accepts any time in the future.
func (g *gateway) verify(in provider.Inbound) error {
	header := in.Header.Get("Stripe-Signature")
	signs := func(secret string) bool {
		return webhook.ValidatePayloadIgnoringTolerance(in.Body, header, secret) == nil
	}
	if !slices.ContainsFunc(g.settings.WebhookSecrets, signs) {
		return provider.ErrForged
	}
	// Every t must be fresh, so that adding one to a captured header gains nothing.
	stale, dated := fmt.Errorf("%w: its time is more than %s off", provider.ErrForged, signatureTolerance), false
	for part := range strings.SplitSeq(header, ",") {
		if text, ok := strings.CutPrefix(part, "t="); ok {
			seconds, err := strconv.ParseInt(text, 10, 64)
			if err != nil || g.env.Clock.Now().Sub(time.Unix(seconds, 0)).Abs() > signatureTolerance {
				return stale
			}
			dated = true
		}
	}
	if !dated {
		return stale
	}
	return nil
}

func (e event) signals() []provider.Signal {
	o := e.Data.Object
	reference := o.Metadata[metaReference]
	switch {
	case o.Object == "subscription", o.Object == "invoice", o.Mode == "subscription":
		return o.billingSignals()
	case o.Object == "checkout.session" && o.Mode == "payment" && reference != "":
		signal := provider.Signal{Subject: provider.SubjectPayment, Reference: reference, ProviderID: o.ID}
		if o.PaymentStatus == "paid" {
			signal.Payment = e.paid(o.AmountTotal, handle{Session: o.ID, Intent: o.PaymentIntent})
		}
		return []provider.Signal{signal}
	case o.Object == "payment_intent" && reference != "" && e.Type != "payment_intent.created":
		signal := provider.Signal{Subject: provider.SubjectPayment, Reference: reference, ProviderID: o.ID}
		if e.Type == "payment_intent.succeeded" {
			signal.Payment = e.paid(o.AmountReceived, handle{Intent: o.ID})
		}
		return []provider.Signal{signal}
	case e.Type == "charge.succeeded" && reference != "" && o.Details.Card.Wallet.Type != "":
		fact := e.paid(o.AmountCaptured, handle{Intent: o.PaymentIntent})
		return []provider.Signal{{Subject: provider.SubjectPayment, Reference: reference, ProviderID: o.PaymentIntent, Payment: fact}}
	case o.PaymentIntent == "":
		return nil
	case o.Object == "refund":
		// One made in the dashboard has no metadata, so only the hub can tell whether the intent is its own.
		return []provider.Signal{{
			Subject: provider.SubjectRefund, Reference: reference, ProviderID: o.PaymentIntent,
			RefundReference: o.Metadata[metaRefund], RefundID: o.ID,
		}}
	case e.Type == "charge.refunded":
		return []provider.Signal{{Subject: provider.SubjectRefund, Reference: reference, ProviderID: o.PaymentIntent}}
	case o.Object == "dispute":
		return []provider.Signal{{Subject: provider.SubjectDispute, ProviderID: o.PaymentIntent}}
	default:
		return nil
	}
}

// paid is the fact of a success, which cannot go stale. It is nil, and the event a prompt, when anything is
// missing: also the wallet of a Google Pay attempt, which only the charge names.
func (e event) paid(wireAmount int64, h handle) *provider.PaymentFact {
	o := e.Data.Object
	wallet := o.Details.Card.Wallet.Type
	amount, err := fromWire(wireAmount, o.Currency)
	if err != nil || wireAmount <= 0 || h.Intent == "" || (wallet == "" && o.Metadata[metaMethod] == methodGooglePay) {
		return nil
	}
	return &provider.PaymentFact{
		Status: provider.StatusPaid, ProviderID: h.Intent, Handle: kit.Pack(h), Amount: amount, PaidAt: unix(e.Created), Wallet: wallet,
	}
}
