package e2e

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/sim"
	"payhub/app/client"
	"payhub/app/sandbox"
	"payhub/domain/page"
	"payhub/domain/payment"
)

func intentOrder() payment.Request {
	req := creditsOrder()
	req.Flow = "intent"
	return req
}

// payWhileNATSIsAway returns the notifications that then wait for a worker.
func (w *world) payWhileNATSIsAway(attempts ...*payment.Attempt) (notificationIDs []string) {
	w.t.Helper()
	const waiting = "SELECT coalesce(array_agg(object_id::text ORDER BY id), '{}') FROM outbox WHERE kind = 'notification.apply'"
	for i, a := range attempts {
		w.act(sandbox.Pay{Reference: a.Reference})
		w.eventually("the notification is stored", func() bool {
			notificationIDs = value[[]string](w, waiting)
			return len(notificationIDs) > i
		})
	}
	return notificationIDs
}

// inBatch runs a use case on each id as a pool does, in one transaction that has read ahead.
func (w *world) inBatch(readAhead func(context.Context, []string) error, useCase func(context.Context, string) error, ids ...string) error {
	return w.Hub.DB.InTx(w.t.Context(), func(ctx context.Context) error {
		err := readAhead(ctx, ids)
		for i := 0; i < len(ids) && err == nil; i++ {
			err = useCase(ctx, ids[i])
		}
		return err
	})
}

func TestABatchEndsAsItsJobsWouldOneByOne(t *testing.T) {
	w := start(t)
	db := w.Hub.DB
	catchUp := func() {
		require.NoError(t, w.NATS.Start())
		w.advance(2 * time.Minute)
	}

	w.step("a payment that is paid twice keeps one charge", func(t *testing.T) {
		once, twice := w.create(intentOrder()), w.create(intentOrder())
		twice = post[*payment.Payment](w, w.app, "/v1/payments/"+twice.ID+"/attempts", intentOrder().Choice)
		w.NATS.Stop()
		notifications := w.payWhileNATSIsAway(twice.Attempts[0], once.Latest(), twice.Attempts[1])
		require.NoError(t, w.inBatch(db.ReadAheadToApply, w.Hub.Inbox.Process, append(notifications, notifications[1])...))
		require.NoError(t, w.inBatch(db.ReadAheadToSettle, w.Hub.Entitlements.Settle, once.ID, twice.ID, once.ID))
		catchUp()
		w.requireGrantedOnce(once)
		w.requireGrantedOnce(twice)
		assert.Zero(t, w.books(twice.Attempts[0]).Refunded)
		assert.EqualValues(t, 1000, w.books(twice.Attempts[1]).Refunded)
	})

	w.step("an order that two payments cover is paid once", func(t *testing.T) {
		narrow, wide, other := intentOrder(), intentOrder(), intentOrder()
		wide.Orders = []string{narrow.OrderID}
		first, second, bystander := w.create(wide), w.create(narrow), w.create(other)
		w.NATS.Stop()
		notifications := w.payWhileNATSIsAway(first.Latest(), second.Latest(), bystander.Latest())
		require.Error(t, w.inBatch(db.ReadAheadToApply, w.Hub.Inbox.Process, notifications...), "the batch gives way to its jobs")
		catchUp()
		w.requireGrantedOnce(bystander)
		assert.ElementsMatch(t, []payment.Status{payment.Paid, payment.Canceled}, []payment.Status{w.payment(first.ID).Status, w.payment(second.ID).Status})
		assert.EqualValues(t, 1000, w.books(first.Latest()).Refunded+w.books(second.Latest()).Refunded)
		succeeded := value[int](w, "SELECT count(*) FROM attempts WHERE status = 'succeeded'")
		assert.Contains(t, w.scrape(), fmt.Sprintf(`payhub_attempts_total{channel="stripe",status="succeeded"} %d`+"\n", succeeded), "what was rolled back is not counted")
	})

	w.step("a debt is repaid once, also one that arises in the batch", func(t *testing.T) {
		refunded := w.paid(intentOrder())
		w.spend(refunded.CustomerID, 30)
		var later []string
		w.NATS.Stop()
		for range 2 {
			req := intentOrder()
			req.CustomerID = refunded.CustomerID
			p := w.create(req)
			w.act(sandbox.Pay{Reference: p.Latest().Reference})
			later = append(later, post[payment.Payment](w, w.app, "/v1/payments/"+p.ID+"/sync", "").ID)
		}
		w.exec("UPDATE payments SET clawback = 'debt' WHERE id = $1", refunded.ID)
		r := w.askRefund(refunded, 0)
		w.eventually("the refund is made", func() bool {
			_ = w.Hub.Refunds.Run(t.Context(), r.ID, r.Parts[0].Reference) // It postpones itself until then.
			return w.refund(r.ID).AmountRefunded == 1000
		})
		require.NoError(t, w.inBatch(db.ReadAheadToSettle, w.Hub.Entitlements.Settle, refunded.ID, later[0], later[1]))
		assert.EqualValues(t, 170, w.credits(refunded.CustomerID))
		catchUp()
	})
}

func TestAPaymentThatChangesDuringItsFirstCallIsNotOverwritten(t *testing.T) {
	w := start(t)
	req := intentOrder()
	post[sandbox.Fault](w, w.box, "/control/faults", sandbox.Fault{Channel: "stripe", Operation: sim.OpPay, Fault: sim.FaultSlow, Delay: sandbox.Duration(2 * time.Second)})
	var created payment.Payment
	answered := make(chan error)
	go func() {
		var err error
		created, err = client.Post[payment.Payment](t.Context(), w.app, "/v1/payments", req)
		answered <- err
	}()
	var found []*payment.Payment
	w.eventually("the intent is committed", func() bool {
		found = get[page.List[*payment.Payment]](w, w.app, "/v1/payments?order_id="+req.OrderID).Data
		return len(found) == 1
	})
	post[payment.Payment](w, w.app, "/v1/payments/"+found[0].ID+"/cancel", "")
	require.NoError(t, <-answered)
	p := w.payment(created.ID)
	assert.Equal(t, payment.Canceled, p.Status)
	assert.Equal(t, payment.AttemptClosed, p.Latest().Status)
}
