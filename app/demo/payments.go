package demo

import (
	"time"

	"payhub/app/sandbox"
	"payhub/domain/catalog"
	"payhub/domain/entitlement"
	"payhub/domain/money"
	"payhub/domain/payment"
	"payhub/domain/refund"
	"payhub/domain/routing"
	"payhub/domain/wallet"
)

func (s *stage) buyCredits(who string) payment.Payment {
	return post[payment.Payment](s, s.app, "/v1/payments", payment.Request{
		OrderID: s.name(who + "-credits"), CustomerID: s.name(who), Order: catalog.Order{Product: "credits-100"}, Choice: routing.Choice{Method: "card"},
	})
}

func (s *stage) awaitCredits(customerID string, credits int64) {
	await(s, s.app, "/v1/customers/"+customerID+"/entitlements", "the customer's credits", func(h entitlement.Holdings) bool { return h.Credits["credits"] == credits })
}

func (s *stage) awaitRefund(r refund.Refund) refund.Refund {
	return await(s, s.app, "/v1/refunds/"+r.ID, "the refund to succeed", func(r refund.Refund) bool { return r.Status == refund.Succeeded })
}

func (s *stage) books(a *payment.Attempt) sandbox.Books {
	return get[sandbox.Books](s, s.box, "/control/books/"+a.Reference)
}

func payAndRefund(s *stage) {
	p := s.buyCredits("ada")
	s.say("created %s for %s on the channel %s", p.ID, p.Total(), p.Latest().Channel)
	p = s.pay(p)
	s.say("the payer paid, and the provider's signed webhook made the payment %s", p.Status)
	s.awaitCredits(p.CustomerID, 100)
	s.say("the entitlement worker granted 100 credits")
	s.awaitWebhook(payment.EventPaid, p.ID)
	s.say("the sample app verified the webhook %s", payment.EventPaid)

	r := s.awaitRefund(post[refund.Refund](s, s.app, "/v1/refunds", refund.Request{PaymentID: p.ID, RefundNo: s.name("refund"), Reason: "Changed my mind"}))
	s.expect(s.books(p.Latest()).Refunded == p.Amount, "the provider's books to show the refund")
	s.say("refund %s %s, and the provider's own books agree", r.ID, r.Status)
	s.awaitCredits(p.CustomerID, 0)
	s.say("the unused credits were taken back")
}

func combinedTender(s *stage) {
	card := post[wallet.Wallet](s, s.app, "/v1/gift-cards", wallet.NewGiftCard{Amount: 50_000, Currency: "CNY"})
	p := post[payment.Payment](s, s.app, "/v1/payments", payment.Request{
		OrderID: s.name("bicycle"), Order: catalog.Order{Amount: 180_000, Currency: "CNY"}, Description: "A bicycle",
		Tenders: []payment.TenderRequest{{Type: wallet.GiftCard, Code: card.Code}}, Choice: routing.Choice{Method: "wechat"},
	})
	s.say("of %s, the gift card holds %s and WeChat Pay is asked for %s", p.Total(), money.New(p.Tenders[0].Amount, p.Currency), p.Latest().Asked())
	p = s.pay(p)
	s.say("the QR code was paid, and the hold is %s", p.Tenders[0].Status)

	r := post[refund.Refund](s, s.app, "/v1/refunds", refund.Request{PaymentID: p.ID, RefundNo: s.name("bicycle"), Amount: 120_000, Reason: "Scratched frame"})
	s.expect(r.Status == refund.PendingApproval, "the refund to wait for approval, but it is %s", r.Status)
	s.say("a refund of %s is %s", money.New(r.Amount, r.Currency), r.Status)
	post[refund.Refund](s, s.finance, "/v1/refunds/"+r.ID+"/approve", `{"reason":"Photos checked"}`)
	r = s.awaitRefund(r)
	s.expect(len(r.Parts) == 2 && get[wallet.Wallet](s, s.app, "/v1/gift-cards/"+card.ID).Balance == r.Parts[0].Amount && s.books(p.Latest()).Refunded == r.Parts[1].Amount,
		"each part of the refund to be back at its source")
	s.say("finance approved it, and it was split: %s back to the gift card, %s through WeChat Pay", money.New(r.Parts[0].Amount, r.Currency), money.New(r.Parts[1].Amount, r.Currency))
}

func doublePayment(s *stage) {
	p := post[payment.Payment](s, s.app, "/v1/payments", payment.Request{
		OrderID: s.name("tea"), Order: catalog.Order{Amount: 2500, Currency: "CNY"}, Description: "Tea", Choice: routing.Choice{Method: "alipay"},
	})
	p = s.pay(post[payment.Payment](s, s.app, "/v1/payments/"+p.ID+"/attempts", routing.Choice{Method: "wechat"}))
	s.say("the payer opened Alipay, then paid %s with WeChat Pay", p.Total())
	post[sandbox.Books](s, s.box, "/control/pay", sandbox.Pay{Reference: p.Attempts[0].Reference, Force: true})
	p = await(s, s.app, "/v1/payments/"+p.ID, "the second payment to be seen", func(p payment.Payment) bool { return p.Attempts[0].Excess })
	s.say("the Alipay code was paid too, and is recorded as excess (%s)", p.Attempts[0].ExcessKind)
	s.advance(time.Minute)
	p = await(s, s.app, "/v1/payments/"+p.ID, "the excess to be refunded", func(p payment.Payment) bool { return p.Attempts[0].AmountRefunded == p.Amount })
	s.expect(s.books(p.Attempts[0]).Refunded == p.Amount && p.AmountPaid == p.Amount, "Alipay's books to show the refund")
	s.say("the hub refunded it by itself, and the order stays %s, once", p.Status)
}
