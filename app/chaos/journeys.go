package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/app/sandbox"
	"payhub/domain/entitlement"
	"payhub/domain/payment"
	"payhub/domain/subscription"
	"payhub/domain/wallet"
)

// journeys are what customers do. Each makes one payment.
var journeys = []struct {
	name    string
	percent int
	play    func(*order, context.Context) error
}{
	{"buy", 54, func(o *order, ctx context.Context) error { return errorOf(o.buy(ctx)) }},
	{"buy with a double click", 4, (*order).doubleClick},
	{"spend credits", 10, (*order).spendCredits},
	{"get refunds", 11, (*order).getRefunds},
	{"combine tenders", 6, (*order).combineTenders},
	{"pay twice", 5, (*order).payTwice},
	{"pay during a cancel", 2, (*order).payDuringCancel},
	{"be declined and try again", 3, (*order).beDeclined},
	{"walk away", 2, func(o *order, ctx context.Context) error { return errorOf(o.create(ctx)) }},
	{"subscribe", 3, (*order).subscribe},
}

func errorOf[T any](_ T, err error) error { return err }

func (o *order) doubleClick(ctx context.Context) error {
	return errors.Join(o.both(
		func(o *order) error { return errorOf(o.buy(ctx)) },
		func(o *order) error { return errorOf(o.create(ctx)) }))
}

func (o *order) spendCredits(ctx context.Context) error {
	if _, err := o.buy(ctx); err != nil {
		return err
	}
	spend := func(requestID string, amount int64) func(*order) error {
		return func(o *order) error {
			usage, err := insist[entitlement.Usage](ctx, o, request[entitlement.Spend]{
				path: "/v1/customers/" + o.name + "/usage", body: entitlement.Spend{RequestID: requestID, Credit: "credits", Amount: amount}, early: "insufficient_credits",
			})
			o.journal.write(entry{"usage", requestID, amount, usage.ID})
			return err
		}
	}
	o.pause(ctx, time.Second)
	if err := spend(o.name+"-a", 1+o.dice.Int64N(credits/2))(o); err != nil {
		return err
	}
	twice := spend(o.name+"-b", 1+o.dice.Int64N(credits/2))
	return errors.Join(o.both(twice, twice))
}

func (o *order) getRefunds(ctx context.Context) error {
	p, err := o.buy(ctx)
	if err != nil {
		return err
	}
	o.pause(ctx, time.Second)
	for i, amount := range pick(o.dice, [][]int64{{price}, {price / 3}, {price / 3, price / 3}, {price / 3, 2 * price / 3}}) {
		if err := o.refund(ctx, p, fmt.Sprint(o.name, "-", i), amount); err != nil {
			return err
		}
	}
	return nil
}

// giftCardEpoch plus the order's number is a gift card's expiry, by which the checker tells whose request made it.
var giftCardEpoch = time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC)

func (o *order) combineTenders(ctx context.Context) error {
	const share = price / 9
	expiry, currency := giftCardEpoch.Add(time.Duration(o.number)*time.Second), string(o.outlet.currency)
	card, err := insist[wallet.Wallet](ctx, o, request[wallet.NewGiftCard]{
		path: "/v1/gift-cards", body: wallet.NewGiftCard{Amount: share, Currency: currency, ExpiresAt: expiry}, key: o.name + "-card",
	})
	if o.journal.write(entry{"gift card", fmt.Sprint(expiry.Unix()), share, card.ID}); err != nil {
		return err
	}
	balance, err := insist[wallet.Wallet](ctx, o, request[wallet.TopUp]{
		path: "/v1/customers/" + o.name + "/balance", body: wallet.TopUp{Amount: share, Currency: currency}, key: o.name + "-balance",
	})
	if o.journal.write(entry{"top-up", o.name, share, balance.ID}); err != nil {
		return err
	}
	p, err := o.buy(ctx, payment.TenderRequest{Type: wallet.GiftCard, Code: card.Code}, payment.TenderRequest{Type: wallet.Balance})
	if err != nil || o.dice.IntN(3) > 0 {
		return err
	}
	o.pause(ctx, time.Second)
	return o.refund(ctx, p, o.name, price)
}

// payTwice opens two attempts, on any channels of one currency, and pays both at once.
func (o *order) payTwice(ctx context.Context) error {
	first, err := o.open(ctx)
	if err != nil {
		return err
	}
	o.outlet = pick(o.dice, slices.DeleteFunc(slices.Clone(o.outlets), func(other outlet) bool { return other.currency != o.outlet.currency }))
	second, err := o.tryAgain(ctx, first)
	if err != nil {
		return err
	}
	return errors.Join(o.both(
		func(o *order) error { return o.force(ctx, first) },
		func(o *order) error { return o.force(ctx, second) }))
}

func (o *order) payDuringCancel(ctx context.Context) error {
	p, err := o.open(ctx)
	if err != nil {
		return err
	}
	return errors.Join(o.both(func(o *order) error {
		canceled, err := insist[payment.Payment](ctx, o, request[string]{path: "/v1/payments/" + p.ID + "/cancel"})
		if refusedWith(err, "payment_paid") {
			return nil
		}
		o.journal.write(entry{"cancel", o.name, price, canceled.ID})
		return err
	}, func(o *order) error { return o.force(ctx, p) }))
}

func (o *order) beDeclined(ctx context.Context) error {
	p, err := o.open(ctx)
	if err != nil {
		return err
	}
	if err := o.act(ctx, p, sandbox.Pay{Outcome: sim.OutcomeDeclined}); err != nil {
		return err
	}
	if p, err = o.tryAgain(ctx, p); err != nil {
		return err
	}
	return o.act(ctx, p, sandbox.Pay{})
}

func (o *order) subscribe(ctx context.Context) error {
	o.outlet = pick(o.dice, slices.DeleteFunc(slices.Clone(o.outlets), func(other outlet) bool { return len(other.spec.Mandates.Methods) == 0 }))
	body := subscription.Request{CustomerID: o.name, Plan: "weekly", Currency: string(o.outlet.currency), Payer: ana}
	body.Channel = o.outlet.name
	sub, err := insist[subscription.Subscription](ctx, o, request[subscription.Request]{path: "/v1/subscriptions", body: body})
	if o.journal.write(entry{"subscription", o.name, sub.Amount, sub.ID}); err != nil {
		return err
	}
	// Syncing reads the payment, and recovers an attempt whose start got no answer.
	p, err := insist[*payment.Payment](ctx, o, request[string]{path: "/v1/payments/" + sub.LatestPaymentID + "/sync"})
	if err == nil && p.NextAction == nil {
		p, err = o.tryAgain(ctx, p)
	}
	if err != nil {
		return err
	}
	return o.act(ctx, p, sandbox.Pay{})
}
