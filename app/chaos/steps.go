package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/app/client"
	"payhub/app/sandbox"
	"payhub/domain/payment"
	"payhub/domain/refund"
	"payhub/domain/routing"
)

func (o *order) create(ctx context.Context, tenders ...payment.TenderRequest) (*payment.Payment, error) {
	o.jinx(ctx, 4, sim.OpPay, sim.OpPay, sim.OpQuery, sim.OpCapture, sim.OpClose)
	body := payment.Request{OrderID: o.name, CustomerID: o.name, Payer: ana, Tenders: tenders}
	body.Product, body.Currency, body.Channel = "credits", string(o.outlet.currency), o.outlet.name
	p, err := insist[payment.Payment](ctx, o, request[payment.Request]{path: "/v1/payments", body: body})
	o.journal.write(entry{"payment", o.name, price, p.ID})
	return &p, err
}

// open makes the payment, with an attempt that the payer can act on.
func (o *order) open(ctx context.Context, tenders ...payment.TenderRequest) (*payment.Payment, error) {
	p, err := o.create(ctx, tenders...)
	if err != nil || p.NextAction != nil {
		return p, err
	}
	return o.tryAgain(ctx, p)
}

// tryAgain starts attempts, as a payer would, until one has something to act on.
func (o *order) tryAgain(ctx context.Context, p *payment.Payment) (*payment.Payment, error) {
	for {
		key := fmt.Sprint(o.name, "-attempt-", len(p.Attempts))
		next, err := insist[*payment.Payment](ctx, o, request[routing.Choice]{path: "/v1/payments/" + p.ID + "/attempts", body: routing.Choice{Channel: o.outlet.name}, key: key})
		if err != nil {
			return nil, err
		}
		p = next
		if o.journal.write(entry{"attempt", p.Latest().Reference, p.Latest().Amount, p.ID}); p.NextAction != nil {
			return p, nil
		}
		o.pause(ctx, time.Second)
	}
}

// act is the payer's action on the newest attempt.
func (o *order) act(ctx context.Context, p *payment.Payment, action sandbox.Pay) error {
	o.jinx(ctx, 5, sim.OpNotify)
	action.Reference, action.Channel, action.NextAction = p.Latest().Reference, p.Latest().Channel, p.NextAction
	_, err := client.Post[sandbox.Books](ctx, o.box, "/control/pay", action)
	if !refusedWith(err, "refused") {
		return err
	}
	// The provider would not take the money, or no node was there when the browser came back.
	o.report.count("Payers who saw an error at the provider or on the way back", 1)
	return errTurnedAway
}

var errTurnedAway = errors.New("the payer was turned away")

// force pays even when the hub has closed the attempt at the provider, as when the payer wins that race.
func (o *order) force(ctx context.Context, p *payment.Payment) error {
	o.journal.write(entry{Kind: "forced", Key: p.Latest().Reference})
	return o.act(ctx, p, sandbox.Pay{Force: true})
}

func (o *order) buy(ctx context.Context, tenders ...payment.TenderRequest) (*payment.Payment, error) {
	p, err := o.open(ctx, tenders...)
	if err != nil {
		return nil, err
	}
	return p, o.act(ctx, p, sandbox.Pay{})
}

func (o *order) refund(ctx context.Context, p *payment.Payment, number string, amount int64) error {
	o.jinx(ctx, 15, sim.OpRefund, sim.OpRefund, sim.OpRefundQuery, sim.OpNotify)
	r, err := insist[refund.Refund](ctx, o, request[refund.Request]{
		path: "/v1/refunds", body: refund.Request{PaymentID: p.ID, RefundNo: number, Amount: amount}, early: "payment_not_paid",
	})
	o.journal.write(entry{"refund", number, amount, r.ID})
	return err
}
