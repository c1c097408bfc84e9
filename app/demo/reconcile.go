package demo

import (
	"time"

	"payhub/adapters/providers/sim"
	"payhub/app/sandbox"
	"payhub/domain/catalog"
	"payhub/domain/page"
	"payhub/domain/payment"
	"payhub/domain/reconcile"
	"payhub/domain/routing"
)

func lostPayment(s *stage) {
	p := post[payment.Payment](s, s.app, "/v1/payments", payment.Request{
		OrderID: s.name("lin-credits"), CustomerID: s.name("lin"), Order: catalog.Order{Product: "credits-100"},
		Choice: routing.Choice{Method: "card"}, ExpiresIn: 3 * 24 * 60 * 60,
	})
	a := p.Latest()
	failQueries := func(times int) {
		post[sandbox.Fault](s, s.box, "/control/faults", sandbox.Fault{Channel: a.Channel, Operation: sim.OpQuery, Fault: sim.FaultError, Times: &times})
	}
	failQueries(1_000_000)
	defer failQueries(0)
	post[sandbox.Books](s, s.box, "/control/pay", sandbox.Pay{Reference: a.Reference, Notify: sim.NotifyNever})
	s.advance(36 * time.Hour)
	s.expect(get[payment.Payment](s, s.app, "/v1/payments/"+p.ID).Status == payment.Pending, "the hub not to have heard of the payment")
	s.say("the payer paid %s; the notification was lost and every poll failed, so 36 hours on it is still pending", p.Total())

	path := "/v1/findings?payment_id=" + p.ID
	found := await(s, s.finance, path, "the daily reconciliation", func(l page.List[reconcile.Finding]) bool { return len(l.Data) == 1 }).Data[0]
	s.say("the daily statement showed it: %s", found.Message)

	failQueries(0)
	run := post[reconcile.Run](s, s.finance, "/v1/reconciliations", reconcile.Request{Channel: a.Channel, Days: reconcile.Day(found.Day)})
	await(s, s.finance, path, "the finding to be healed", func(l page.List[reconcile.Finding]) bool { return l.Data[0].Status == reconcile.Healed })
	s.say("with the provider answering again, %s confirmed it and healed the finding", run.ID)
	s.awaitCredits(p.CustomerID, 100)
	s.awaitWebhook(payment.EventPaid, p.ID)
	s.say("the customer has 100 credits, and the sample app was told")
}
