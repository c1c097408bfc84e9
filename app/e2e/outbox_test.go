package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/app/config"
	"payhub/app/hub"
	"payhub/app/sandbox"
	"payhub/domain/clock"
	"payhub/domain/payment"
)

func TestWithNATSStoppedWorkIsAcceptedAndCatchesUp(t *testing.T) {
	w := start(t, "SWEEP_AFTER=2s")
	earlier := w.paid(creditsOrder())
	for _, wipe := range []bool{false, true} {
		w.NATS.Stop()
		p := w.create(creditsOrder())
		w.act(sandbox.Pay{Reference: p.Latest().Reference})
		w.eventually("the notification is stored", func() bool { return value[bool](w, "SELECT count(*) > 0 FROM outbox WHERE stream = 'INBOX'") })
		r := w.askRefund(earlier, 100)
		assert.Equal(t, payment.Pending, w.payment(p.ID).Status)
		assert.JSONEq(t, `{"postgres":true,"nats":false,"redis":true}`, string(get[json.RawMessage](w, w.app, "/readyz")))

		if wipe {
			require.NoError(t, os.RemoveAll(w.NATS.Dir))
		}
		require.NoError(t, w.NATS.Start())
		w.requireGrantedOnce(p)
		w.advance(time.Minute)
		assert.Equal(t, r.Amount, w.refund(r.ID).AmountRefunded)
		assert.Zero(t, value[int](w, "SELECT coalesce(sum(tries), 0)::int FROM outbox"), "an outage uses up no tries")
	}
}

func TestTheEventsStreamCarriesIDsOnly(t *testing.T) {
	w := start(t)
	p := w.paid(creditsOrder())
	messages := w.messages(w.jetStream(), "EVENTS")
	require.Len(t, messages, 2)
	e := w.event(payment.EventPaid, p)
	assert.Equal(t, "payhub.events.payment.paid", messages[0].Subject)
	assert.JSONEq(t, fmt.Sprintf(`{"id":%q,"type":"payment.paid","app_id":%q,"object_id":%q}`, e.ID, w.AppID, p.ID), withoutTimestamp(t, messages[0].Data))
}

func withoutTimestamp(t *testing.T, object []byte) string {
	var fields map[string]json.RawMessage
	require.NoError(t, json.Unmarshal(object, &fields))
	require.Contains(t, fields, "timestamp")
	delete(fields, "timestamp")
	rest, err := json.Marshal(fields)
	require.NoError(t, err)
	return string(rest)
}

func TestGrantingThatFails(t *testing.T) {
	w := start(t)
	poisoned := creditsOrder()
	w.exec(fmt.Sprintf("ALTER TABLE grants ADD CONSTRAINT planted CHECK (customer_id <> '%s')", poisoned.CustomerID))

	// Stopping NATS makes the jobs come due together, and so share a batch.
	w.NATS.Stop()
	var payments []*payment.Payment
	for _, req := range []payment.Request{creditsOrder(), poisoned, creditsOrder()} {
		p := w.create(req)
		w.act(sandbox.Pay{Reference: p.Latest().Reference})
		payments = append(payments, post[*payment.Payment](w, w.app, "/v1/payments/"+p.ID+"/sync", ""))
	}
	require.NoError(t, w.NATS.Start())
	tries := func() int { return value[int](w, "SELECT tries FROM outbox WHERE kind = 'entitlement.settle'") }

	w.step("the one bad job of a batch holds up no other", func(*testing.T) {
		w.requireGrantedOnce(payments[0])
		w.requireGrantedOnce(payments[2])
	})
	w.step("it is tried again at once, after one minute and after five, and is then dead", func(t *testing.T) {
		assert.Equal(t, 2, tries())
		w.advance(65 * time.Second)
		assert.Equal(t, 3, tries())
		assert.Empty(t, w.deadLetters())
		w.advance(5 * time.Minute)
		letters := w.deadLetters()
		require.Len(t, letters, 1)
		assert.Equal(t, []any{"ENTITLEMENT_DLQ", payments[1].ID, 4}, []any{letters[0].Stream, letters[0].ObjectID, letters[0].Tries})
		assert.NotContains(t, letters[0].LastError, poisoned.CustomerID)
	})
	w.step("what is paid and not granted is driven again, even when its job was discarded", func(*testing.T) {
		post[json.RawMessage](w, w.admin, fmt.Sprintf("/v1/dead-letters/%d/discard", w.deadLetters()[0].JobID), `{"reason":"by mistake"}`)
		w.exec("ALTER TABLE grants DROP CONSTRAINT planted")
		w.advance(5 * time.Minute)
		w.requireGrantedOnce(payments[1])
	})
}

func TestNodesThatStartTogetherMigrateOnce(t *testing.T) {
	t.Parallel()
	cfg := config.Vault{Database: config.Database{DatabaseURL: newDatabase(t), DatabaseConnections: 4}}
	var started sync.WaitGroup
	for range 5 {
		started.Go(func() {
			db, err := hub.OpenDatabase(t.Context(), cfg, clock.System{})
			if assert.NoError(t, err) {
				_, err = db.Verify(t.Context())
				assert.NoError(t, err)
				assert.NoError(t, db.Close())
			}
		})
	}
	started.Wait()
}
