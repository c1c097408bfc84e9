package e2e

import (
	"context"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/domain/audit"
	"payhub/domain/id"
	"payhub/domain/inbox"
	"payhub/domain/job"
	"payhub/domain/problem"
)

func TestTheStore(t *testing.T) {
	w := start(t)
	db := w.Hub.DB

	w.step("transactions that share a commit each get their own result", func(t *testing.T) {
		errs := together(200, func(i int) error {
			return db.InTx(t.Context(), func(ctx context.Context) error {
				n := inbox.Notification{ID: id.New("ntf"), Channel: "stripe", EventID: string(rune('A' + i/2)), ReceivedAt: w.Clock.Now()}
				require.NoError(t, db.Audit(ctx, audit.Subject{ObjectID: n.ID}.Noted(ctx, n.ReceivedAt, "grouped", "")))
				return db.InsertNotification(ctx, n)
			})
		})
		for i := 0; i < len(errs); i += 2 {
			assert.True(t, (errs[i] == nil && problem.HasCode(errs[i+1], "duplicate_event")) || (errs[i+1] == nil && problem.HasCode(errs[i], "duplicate_event")), errs[i:i+2])
		}
		assert.Equal(t, 100, value[int](w, "SELECT count(*) FROM audit_log JOIN notifications n ON n.id = object_id"))
		assert.Equal(t, 100, value[int](w, "SELECT count(*) FROM audit_log WHERE action = 'grouped'"), "a loser leaves nothing")
	})

	w.step("a job whose transaction commits late is not passed over", func(t *testing.T) {
		early := w.paid(creditsOrder())
		late, err := w.sql().Begin(t.Context())
		require.NoError(t, err)
		_, err = late.Exec(t.Context(), `INSERT INTO outbox (stream, kind, object_id, run_at, created_at) VALUES ($1, $2, $3, now(), now())`,
			string(job.Entitlement), job.SettleGrants.Name, early.ID)
		require.NoError(t, err)
		w.requireGrantedOnce(w.paid(creditsOrder()))
		require.NoError(t, late.Commit(t.Context()))
		w.requireGrantedOnce(early)
		assert.Zero(t, value[int](w, "SELECT count(*) FROM outbox WHERE object_id = $1", early.ID))
	})

	w.step("a due job goes to the relay without being claimed", func(t *testing.T) {
		w.exec(`CREATE TABLE steps (kind text, state text, n serial);
			CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO steps VALUES (NEW.kind, NEW.state); RETURN NULL; END';
			CREATE TRIGGER note AFTER INSERT OR UPDATE OF state ON outbox FOR EACH ROW EXECUTE FUNCTION note()`)
		w.requireGrantedOnce(w.paid(creditsOrder()))
		const steps = "SELECT array_agg(state ORDER BY n) FROM steps WHERE kind = $1"
		assert.Equal(t, []string{"published", "running"}, value[[]string](w, steps, job.SettleGrants.Name))
		assert.Equal(t, []string{"pending"}, value[[]string](w, steps, job.ExpirePayment.Name))
	})

	w.step("webhooks that read together each get their own event", func(t *testing.T) {
		ids := append(value[[]string](w, "SELECT array_agg(id::text) FROM events"), "evt_missing")
		require.Greater(t, len(ids), 4)
		together(200, func(i int) error {
			e, err := db.EventToSend(t.Context(), ids[i%len(ids)])
			if wanted := ids[i%len(ids)]; wanted == "evt_missing" {
				assert.True(t, problem.IsNotFound(err), err)
			} else if assert.NoError(t, err) {
				assert.Equal(t, wanted, e.ID)
			}
			return err
		})
	})

	w.step("no column brings a busy table's ANALYZE back to its full cost", func(t *testing.T) {
		assert.Contains(t, value[[]string](w, "SELECT array_agg(DISTINCT attrelid::regclass::text) FROM pg_attribute WHERE attstattarget > 0"), "audit_log")
		assert.Empty(t, value[[]string](w, `SELECT array_agg(attrelid::regclass || '.' || attname) FROM pg_attribute
			WHERE attnum > 0 AND NOT attisdropped AND coalesce(attstattarget, -1) < 0 AND attrelid IN (SELECT attrelid FROM pg_attribute WHERE attstattarget > 0)`))
	})

	w.step("verify finds each kind of damage", func(t *testing.T) {
		w.breaksInvariants = true
		for _, plant := range []struct{ damage, rule string }{
			{"UPDATE attempts SET amount_collected = amount_collected + 1 WHERE payment_id = $1", "what an attempt collected is in the ledger"},
			{"DELETE FROM paid_orders WHERE payment_id = $1", "each order of a paid payment"},
			{"DELETE FROM grants WHERE payment_id = $1", "a paid payment has each of its grants"},
			{"UPDATE grants SET used = 1, remaining = remaining - 1 WHERE payment_id = $1", "the credits that a customer's grants count as used"},
			{"UPDATE payments SET amount_refunded = 5 WHERE id = $1", "the ledger's sales, refunds, excess and holds"},
			{"UPDATE attempts SET amount_refunded = 5 WHERE payment_id = $1", "refunds never exceed"},
			{"UPDATE wallets SET balance = 9 WHERE id IN (SELECT wallet_id FROM tenders WHERE payment_id = $1)", "a gift card's or balance's amount"},
			{"DELETE FROM deliveries WHERE event_id IN (SELECT id FROM events WHERE payment_id = $1)", "each event was delivered"},
		} {
			p, _ := w.combined()
			found := func() bool { return containsPrefix(w.breaches(), plant.rule) }
			require.False(t, found(), plant.rule)
			w.exec(plant.damage, p.ID)
			assert.True(t, found(), plant.rule)
		}
	})
}

func containsPrefix(lines []string, prefix string) bool {
	return slices.ContainsFunc(lines, func(line string) bool { return strings.HasPrefix(line, prefix) })
}
