package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"mime/multipart"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"payhub/adapters/providers/sim"
	"payhub/app/client"
	"payhub/app/sandbox"
	"payhub/domain/audit"
	"payhub/domain/civil"
	"payhub/domain/ledger"
	"payhub/domain/money"
	"payhub/domain/page"
	"payhub/domain/payment"
	"payhub/domain/provider"
	"payhub/domain/reconcile"
)

func (w *world) file(path string) []byte {
	w.t.Helper()
	answer, err := w.finance.Send(w.t.Context(), http.MethodGet, path, nil)
	require.NoError(w.t, err)
	return answer.Body
}

func TestUploads(t *testing.T) {
	w := start(t)
	date := w.moveTo("worldpay", 12, 0)
	a, b := w.paid(order("worldpay", 10_000, "EUR")), w.paid(order("worldpay", 20_000, "EUR"))
	unpaid := w.create(order("worldpay", 5000, "EUR"))
	w.refunded(b, 700)
	w.refunded(b, 700)
	w.advance(day)
	row := func(kind string, p *payment.Payment, amount string) string {
		return fmt.Sprintf("%s,%s,,%s,,EUR,%s 12:00", kind, p.Latest().Reference, amount, date)
	}
	const route = "POST /v1/statements?channel=worldpay"
	withdraw := func(st reconcile.Statement) {
		post[reconcile.Statement](w, w.finance, "/v1/statements/"+st.ID+"/withdraw", `{"reason":"The wrong file"}`)
		w.settle()
		assert.Empty(w.t, w.verdicts("status=open"))
		assert.Zero(w.t, value[int](w, "SELECT count(*) FROM statement_lines"))
	}

	w.step("a damaged file imports nothing", func(t *testing.T) {
		refusal := refused(w, 422, "unreadable_statement", w.finance, route+"&name=march.csv", table(row("payment", a, "100.00"), "payment,,4.2E+27,1,,EUR,2025-03-01"))
		assert.Contains(t, refusal.Detail, `march.csv, line 3: column "provider_id": "4.2E+27"`)
		refused(w, 422, "unreadable_statement", w.finance, route, "")
		refused(w, 422, "unknown_channel", w.finance, route+"2", table())
		refused(w, 422, "invalid_days", w.finance, route+"&from=2025-03-02&to=2025-03-01", table())
		refused(w, 403, "wrong_role", w.support, route, table())
		refused(w, 403, "wrong_role", w.app, "GET /v1/findings", "")
		assert.Zero(t, value[int](w, "SELECT (SELECT count(*) FROM statements) + (SELECT count(*) FROM statement_lines)"))
	})
	w.step("a file alone confirms no payment, and refunds that name only their order are counted", func(t *testing.T) {
		st := w.upload("worldpay", table(row("payment", a, "100"), row("payment", b, "200"), row("payment", unpaid, "50"), row("refund", b, "7")))
		assert.ElementsMatch(t, []string{"status_differs open", "only_in_hub open"}, w.verdicts(""))
		assert.Empty(t, w.entries(unpaid))
		withdraw(st)
	})
	w.step("a column mapping reads any table", func(t *testing.T) {
		const path = "/v1/channels/worldpay/statement-format"
		refused(w, 422, "invalid_format", w.finance, "PUT "+path, `{"columns":{"amount":"Betrag","time":"Datum"}}`)
		do[provider.FileFormat](w, w.finance, http.MethodPut, path, `{"currency":"EUR","columns":{"reference":"Auftrag","amount":"Betrag","time":"Datum"}}`)
		text := "Datum;Auftrag;Betrag\n"
		for _, line := range [][2]string{{a.Latest().Reference, "100,00"}, {b.Latest().Reference, "200,00"}, {b.Latest().Reference, "-7,00"}, {b.Latest().Reference, "-7,00"}} {
			text += date.Format("02.01.2006") + ";" + line[0] + ";" + line[1] + "\n"
		}
		st := w.upload("worldpay", text)
		assert.EqualValues(t, 4, get[reconcile.Run](w, w.finance, "/v1/reconciliations/"+st.RunID).Matched)
		assert.Empty(t, w.verdicts("status=open"))
		withdraw(st)
	})
	w.step("a mismatch raises an alert, and waits for a note", func(t *testing.T) {
		st := w.upload("worldpay", table(row("payment", a, "99"), row("payment", b, "200"), row("refund", b, "7"), row("refund", b, "7"), "payment,=1+1,,5,,EUR,"+string(date)))
		f := w.findings("kind=amount_differs")[0]
		assert.Equal(t, []money.Money{money.New(10_000, "EUR"), money.New(9900, "EUR")}, []money.Money{f.Expected, f.Actual})
		assert.EqualValues(t, 10_000, w.payment(a.ID).AmountPaid)
		assert.Contains(t, logs.String(), f.ID)
		assert.Contains(t, string(w.file("/metrics")), `payhub_open_findings{kind="amount_differs"} 1`)

		refused(w, 422, "invalid_value", w.finance, "POST /v1/findings/"+f.ID+"/resolve", `{"note":" "}`)
		post[reconcile.Finding](w, w.finance, "/v1/findings/"+f.ID+"/resolve", reconcile.Resolution{Note: "@Ana agreed", WriteOff: true})
		refused(w, 409, "finding_closed", w.finance, "POST /v1/findings/"+f.ID+"/resolve", `{"note":"Again"}`)
		w.reconcile(reconcile.Request{Channel: "worldpay", Days: reconcile.Day(date)})
		assert.Equal(t, []string{"amount_differs resolved"}, w.verdicts("kind=amount_differs"))
		assert.Equal(t, []money.Money{money.New(100, "EUR")}, w.holds(ledger.Differences))
		assert.Equal(t, "finding.resolved", get[page.List[audit.Record]](w, w.admin, "/v1/audit?payment_id="+a.ID+"&object_id="+f.ID).Data[0].Action)

		assert.Contains(t, string(w.file("/v1/exports/findings")), ",'@Ana agreed,")
		assert.Contains(t, string(w.file("/v1/exports/ledger?account=differences")), ",written_off,differences,channel:worldpay,1.00,EUR,")
		book, err := excelize.OpenReader(bytes.NewReader(w.file("/v1/exports/lines?format=xlsx&statement_id=" + st.ID)))
		require.NoError(t, err)
		rows, err := book.GetRows("Sheet1")
		require.NoError(t, err)
		stranger := slices.IndexFunc(rows, func(row []string) bool { return row[3] == "=1+1" })
		require.Positive(t, stranger)
		assert.Contains(t, rows[stranger], "only_at_provider (open)")

		withdraw(st)
		assert.Empty(t, w.holds(ledger.Differences), "the write-off goes with its cause")
	})
	w.step("one statement is imported once, however it is saved and sent", func(t *testing.T) {
		content := w.download("worldpay", date)
		var form bytes.Buffer
		writer := multipart.NewWriter(&form)
		part, err := writer.CreateFormFile("file", "resaved.csv")
		require.NoError(t, err)
		fmt.Fprint(part, "\ufeff"+strings.NewReplacer(",", ";", ".", ",").Replace(content))
		require.NoError(t, writer.Close())
		sent := make([]reconcile.Statement, 4)
		assert.Equal(t, map[int]int{200: 4}, statuses(together(4, func(i int) (err error) {
			c, body := w.finance, content
			if i%2 == 1 {
				c, body = c.With("Content-Type", writer.FormDataContentType()), form.String()
			}
			sent[i], err = client.Post[reconcile.Statement](t.Context(), c, "/v1/statements?channel=worldpay", body)
			return err
		})))
		w.settle()
		for _, st := range sent {
			assert.Equal(t, []any{sent[0].ID, int64(4)}, []any{st.ID, st.NewRows})
		}
		assert.Empty(t, w.verdicts("status=open"))
		assert.Equal(t, []money.Money{money.New(930, "EUR")}, w.holds(ledger.Fees))
	})
}

func TestDailyFetch(t *testing.T) {
	w := start(t)
	first := w.moveTo("wechat", 12, 0)
	w.paid(order("wechat", 10_000, "CNY"))
	fetched := func() (days []civil.Date) {
		for _, st := range every[reconcile.Statement](w, "/v1/statements?channel=wechat") {
			days = append(days, st.From)
		}
		return days
	}

	w.step("a statement is asked for until it is ready", func(t *testing.T) {
		w.moveTo("wechat", 5, 0)
		run := w.reconcile(reconcile.Request{Channel: "wechat"})
		assert.Equal(t, []reconcile.Days{reconcile.Day(first)}, run.Uncovered)
		w.fault("wechat", sim.OpStatement, sim.FaultError, 2)
		w.moveTo("wechat", 11, 0)
		assert.Empty(t, fetched())
		w.advance(10 * time.Minute)
		assert.Equal(t, []civil.Date{first}, fetched())
	})
	w.step("missed days are caught up", func(t *testing.T) {
		w.advance(5 * day)
		assert.Len(t, fetched(), 6)
	})
	w.step("two years on, only recent days and those with trades are fetched, and no idle channel is", func(t *testing.T) {
		w.paid(order("wechat", 20_000, "CNY"))
		w.advance(70 * day)
		assert.Len(t, fetched(), 6+1+31)
		w.advance(730 * day)
		assert.Equal(t, 6+1+31+31, value[int](w, "SELECT count(*) FROM statements"))
		assert.Empty(t, w.deadLetters())
	})
	w.step("a day with trades and no statement is reported until one comes", func(t *testing.T) {
		date := w.moveTo("ebanx", 12, 0)
		w.paid(order("ebanx", 10_000, "BRL"))
		w.advance(5 * day)
		assert.Equal(t, []string{"statement_missing open"}, w.verdicts("channel=ebanx"))
		w.bring("ebanx", date)
		assert.Equal(t, []string{"statement_missing cleared"}, w.verdicts("channel=ebanx"))
	})
}

func TestSettlements(t *testing.T) {
	w := start(t)
	date := w.moveTo("stripe", 12, 0)
	p := w.paid(order("stripe", 10_000, "USD"))
	w.refunded(p, 1000)
	disputed := w.paid(order("stripe", 4000, "USD")).Latest().Reference
	for _, step := range []sim.DisputeStep{sim.DisputeOpen, sim.DisputeLose} {
		post[sandbox.Books](w, w.box, "/control/dispute", sandbox.Dispute{Reference: disputed, Step: step})
	}
	w.plant(p, sim.PlantAdjustment)
	_, other := w.newApp("Other shop")
	w.pay(post[*payment.Payment](w, other, "/v1/payments", order("stripe", 50_000, "USD")))
	w.paid(order("assist", 10_000, "RUB"))
	w.advance(3 * day)
	st := w.settlements("stripe")[0]
	receipt := func(amount int64) string {
		return fmt.Sprintf(`{"channel":"stripe","payout_id":%q,"reference":"B1","day":%q,"amount":%d,"currency":"USD"}`, st.PayoutID, st.Day, amount)
	}

	w.step("a payout is explained to the cent", func(t *testing.T) {
		assert.Equal(t, []any{reconcile.SettlementClean, int64(64_000), int64(1000), int64(4000), int64(100)}, []any{st.Status, st.Payments, st.Refunds, st.Disputes, st.Adjustments})
		assert.Equal(t, int64(59_100), st.Amount+st.Fees)
		assert.Equal(t, []money.Money{money.New(st.Fees, "USD")}, w.holds(ledger.Fees), "a dispute's fee counts once")
		assert.Empty(t, w.holds(ledger.Clearing("stripe")))
		assert.Len(t, every[reconcile.ReportLine](w, "/v1/settlements/"+st.ID+"/lines?"), 6)
		assert.Contains(t, string(w.file("/v1/exports/settlements?channel=stripe")), ",640.00,10.00,40.00,1.00,")
	})
	w.step("an app sees only its own part", func(t *testing.T) {
		ask := func(path string, date civil.Date, into any) {
			answer := post[struct{ Data json.RawMessage }](w, client.Client{URL: w.APIURL}, path, w.signed(path, "channel=stripe&date="+string(date)))
			require.NoError(t, json.Unmarshal(answer.Data, into))
		}
		var bill reconcile.Bill
		ask("/query/bill", date, &bill)
		assert.Equal(t, []any{true, 4}, []any{bill.Ready, len(bill.Data)})
		var shares page.List[reconcile.Share]
		ask("/query/settle", st.Day, &shares)
		require.Len(t, shares.Data, 1)
		assert.Equal(t, []int64{14_000, 1000, 4000}, []int64{shares.Data[0].Payments, shares.Data[0].Refunds, shares.Data[0].Disputes})
		assert.Equal(t, 422, w.callGateway("/query/bill", w.signed("/query/bill", "channel=stripe&date=today")).Errno)
	})
	w.step("a receipt that differs opens the payout until it is corrected", func(t *testing.T) {
		assert.Equal(t, reconcile.SettlementOpen, post[reconcile.Settlement](w, w.finance, "/v1/receipts", receipt(st.Amount-1500)).Status)
		assert.Equal(t, []money.Money{money.New(st.Amount-1500, "USD")}, w.holds(ledger.Bank))
		assert.Equal(t, reconcile.SettlementClean, post[reconcile.Settlement](w, w.finance, "/v1/receipts", receipt(st.Amount)).Status)
		assert.Equal(t, []string{"bank_differs cleared"}, w.verdicts("channel=stripe"))
		assert.Empty(t, w.holds(ledger.Differences))
	})
	w.step("receipts settle a provider that reports no payouts and no fees", func(t *testing.T) {
		w.advance(2 * day)
		assert.Equal(t, []string{"payout_late open"}, w.verdicts("channel=assist"))
		bank := "Value date;Amount;Currency;Reference\n" + date.AddDays(1).Format("02.01.2006") + ";96,70;RUB;PP-17\n"
		for range 2 {
			settled := post[page.List[reconcile.Settlement]](w, w.finance, "/v1/receipts/import?channel=assist", bank).Data[0]
			assert.Equal(t, []any{reconcile.SettlementClean, int64(330), true}, []any{settled.Status, settled.Fees, settled.FeesImplied})
		}
		assert.Empty(t, w.holds(ledger.Clearing("assist")))
		assert.Equal(t, []string{"payout_late cleared"}, w.verdicts("channel=assist"))

		post[json.RawMessage](w, w.finance, "/v1/settlements/"+w.settlements("assist")[0].ID+"/remove-receipt", `{"reason":"Another company's money"}`)
		assert.Equal(t, []money.Money{money.New(10_000, "RUB")}, w.holds(ledger.Clearing("assist")))
	})
	w.step("verify sees each kind of damage", func(t *testing.T) {
		require.Empty(t, w.breaches())
		w.breaksInvariants = true
		for i, damage := range []string{
			"UPDATE statement_lines SET fee = fee + 1", "UPDATE bookings SET amount = amount + 1 WHERE kind = 'fee'", "UPDATE settlements SET payments = 1",
			"UPDATE findings SET written_off = true", "UPDATE runs SET status = 'queued'",
		} {
			w.exec(damage)
			assert.Len(t, w.breaches(), i+1, damage)
		}
	})
}

func TestTheInwardCheckFindsMissingGrantsAndLostEvents(t *testing.T) {
	w := start(t)
	w.moveTo("stripe", 1, 0)
	ungranted, short, unsent := w.paid(creditsOrder()), w.paid(creditsOrder()), w.paid(creditsOrder())
	w.appAnswers(http.StatusGone)
	w.paid(creditsOrder()) // Its events are dead letters, or still being tried: neither is lost.
	w.advance(time.Hour)
	w.appAnswers(http.StatusOK)
	lost := w.event(payment.EventPaid, unsent)
	w.exec("DELETE FROM grants WHERE payment_id IN ($1, $2)", ungranted.ID, short.ID)
	w.exec("UPDATE payments SET granted_at = NULL WHERE id = $1", ungranted.ID)
	w.exec("DELETE FROM deliveries WHERE event_id = $1", lost.ID)
	w.breaksInvariants = true

	w.reconcile(reconcile.Request{Days: reconcile.Day(w.today("stripe"))})
	assert.ElementsMatch(t, []string{"grants_missing healed", "grants_missing open", "event_lost open"}, w.verdicts(""))
	assert.EqualValues(t, 100, w.credits(ungranted.CustomerID))

	w.patch("/v1/webhook-endpoints/"+lost.Endpoints[0], `{"enabled":true}`)
	post[json.RawMessage](w, w.admin, "/v1/events/"+lost.ID+"/resend", "")
	w.advance(day)
	assert.Equal(t, []string{"event_lost cleared"}, w.verdicts("kind=event_lost"))
}

func TestOnlyReportsUseTheReplica(t *testing.T) {
	// A replica that never catches up: every report on it fails, and nothing else may.
	w := start(t, "DATABASE_REPLICA_URL="+newDatabase(t))
	w.moveTo("stripe", 12, 0)
	p := w.payUnheard(creditsOrder())
	w.paid(creditsOrder())
	w.advance(3 * day)
	assert.EqualValues(t, 100, w.credits(p.CustomerID))
	assert.Equal(t, "clean", value[string](w, "SELECT status FROM settlements"))
	for _, path := range []string{"/v1/findings", "/v1/settlements", "/v1/statements", "/v1/reconciliations", "/v1/ledger/balances", "/v1/exports/findings"} {
		_, err := w.finance.Send(t.Context(), http.MethodGet, path, nil)
		assert.Equal(t, map[int]int{http.StatusInternalServerError: 1}, statuses([]error{err}), path)
	}
}
