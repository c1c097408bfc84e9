package demo

import (
	"time"

	"payhub/app/sandbox"
	"payhub/domain/entitlement"
	"payhub/domain/payment"
	"payhub/domain/provider"
	"payhub/domain/routing"
	"payhub/domain/subscription"
)

func pixSubscription(s *stage) {
	sub := post[subscription.Subscription](s, s.app, "/v1/subscriptions", subscription.Request{
		CustomerID: s.name("bia"), Plan: "pro-monthly", Choice: routing.Choice{Method: "pix"},
		Payer: provider.Payer{Name: "Bia Exemplo", Email: "bia@example.com", Document: "314.159.265-90"},
	})
	path, first := "/v1/subscriptions/"+sub.ID, get[payment.Payment](s, s.app, "/v1/payments/"+sub.LatestPaymentID)
	s.expect(sub.NextAction != nil && sub.NextAction.Type == provider.ActionQR, "a QR code")
	s.say("created %s: one QR code asks for %s now and for consent to every %s", sub.ID, first.Total(), sub.Interval)
	awaitPro := func(held bool) {
		await(s, s.app, "/v1/customers/"+sub.CustomerID+"/entitlements", "the feature pro", func(h entitlement.Holdings) bool { return (len(h.Features) > 0) == held })
	}
	mandate := func() sandbox.Mandate { return get[sandbox.Mandate](s, s.box, "/control/mandates/"+sub.Mandate) }

	s.pay(first)
	sub = await(s, s.app, path, "the subscription to be active", func(sub subscription.Subscription) bool { return sub.Status == subscription.Active })
	awaitPro(true)
	s.say("EBANX confirmed both the payment and the enrollment, so the customer has pro until %s", sub.CurrentPeriodEnd.Format(time.DateOnly))

	end := sub.CurrentPeriodEnd
	post[sandbox.Now](s, s.box, "/control/clock", sandbox.Move{To: end.Add(24 * time.Hour)})
	sub = await(s, s.app, path, "the renewal", func(sub subscription.Subscription) bool { return sub.CurrentPeriodEnd.After(end) })
	s.awaitWebhook(subscription.EventRenewed, sub.ID)
	s.expect(len(mandate().Charges) == 2, "EBANX's books to show two charges")
	s.say("a month on: the hub sent the charge 3 days ahead, the bank debited it once, and the period runs to %s", sub.CurrentPeriodEnd.Format(time.DateOnly))

	sub = post[subscription.Subscription](s, s.app, path+"/cancel", subscription.Cancellation{})
	awaitPro(false)
	s.expect(sub.Status == subscription.Canceled && mandate().State == "ended", "the subscription and its enrollment to have ended")
	s.say("cancelled: the feature is gone, and the enrollment is revoked at EBANX")
}
