package e2e

import (
	"net/http"
	"strings"

	"github.com/stretchr/testify/require"

	"payhub/adapters/providers"
	"payhub/adapters/providers/sim"
	"payhub/app/sandbox"
	"payhub/domain/civil"
	"payhub/domain/ledger"
	"payhub/domain/money"
	"payhub/domain/page"
	"payhub/domain/payment"
	"payhub/domain/provider"
	"payhub/domain/reconcile"
)

func specOf(channel string) provider.Spec {
	p, _ := providers.Find(channel)
	return p.Driver.Spec
}

func fetches(channel string) bool {
	p, _ := providers.Find(channel)
	_, ok := p.Driver.Prototype.(provider.StatementFetcher)
	return ok
}

// today is the provider's.
func (w *world) today(channel string) civil.Date {
	return civil.DateOf(w.Clock.Now(), specOf(channel).Zone)
}

// moveTo goes to the next time that the provider's clocks show an hour and a minute, and returns its day.
func (w *world) moveTo(channel string, hour, minute int) civil.Date {
	w.t.Helper()
	zone, date := specOf(channel).Zone, w.today(channel)
	if date.At(hour, minute, zone).Sub(w.Clock.Now()).Minutes() < 1 {
		date = date.AddDays(1)
	}
	post[sandbox.Now](w, w.box, "/control/clock", sandbox.Move{To: date.At(hour, minute, zone)})
	return date
}

// every reads all pages of a list. The path has a query already.
func every[T any](w *world, path string) (items []T) {
	w.t.Helper()
	for cursor := ""; ; {
		list := get[page.List[T]](w, w.finance, path+"&limit=200"+cursor)
		if items = append(items, list.Data...); list.NextCursor == nil {
			return items
		}
		cursor = "&cursor=" + *list.NextCursor
	}
}

func (w *world) findings(query string) []reconcile.Finding {
	w.t.Helper()
	return every[reconcile.Finding](w, "/v1/findings?"+query)
}

// verdicts lists findings as "kind status".
func (w *world) verdicts(query string) (verdicts []string) {
	w.t.Helper()
	for _, f := range w.findings(query) {
		verdicts = append(verdicts, string(f.Kind)+" "+string(f.Status))
	}
	return verdicts
}

func (w *world) settlements(channel string) []reconcile.Settlement {
	w.t.Helper()
	return every[reconcile.Settlement](w, "/v1/settlements?channel="+channel)
}

// upload imports a file, and returns once its run has ended. The query starts with the channel's name.
func (w *world) upload(query, content string) reconcile.Statement {
	w.t.Helper()
	st := post[reconcile.Statement](w, w.finance, "/v1/statements?channel="+query, content)
	w.settle()
	return st
}

// download is a day's file from the provider's dashboard.
func (w *world) download(channel string, date civil.Date) string {
	w.t.Helper()
	answer, err := w.box.Send(w.t.Context(), http.MethodGet, "/control/statements/"+channel+"/"+string(date), nil)
	require.NoError(w.t, err)
	return string(answer.Body)
}

// bring uploads a day's file for a provider that has no statement call.
func (w *world) bring(channel string, date civil.Date) {
	w.t.Helper()
	if !fetches(channel) {
		w.upload(channel+"&from="+string(date), w.download(channel, date))
	}
}

func (w *world) reconcile(req reconcile.Request) reconcile.Run {
	w.t.Helper()
	run := post[reconcile.Run](w, w.finance, "/v1/reconciliations", req)
	w.eventually("the run has ended", func() bool {
		run = get[reconcile.Run](w, w.finance, "/v1/reconciliations/"+run.ID)
		return !run.FinishedAt.IsZero()
	})
	require.Equal(w.t, reconcile.Finished, run.Status, run.Error)
	w.settle()
	return run
}

func (w *world) plant(p *payment.Payment, difference sim.Difference) {
	w.t.Helper()
	post[sandbox.Books](w, w.box, "/control/plant", sim.Plant{Reference: p.Latest().Reference, Difference: difference})
}

// payUnheard pays with no notification, and drops the attempt's polls.
func (w *world) payUnheard(req payment.Request) *payment.Payment {
	w.t.Helper()
	req.ExpiresIn = int64((5 * day).Seconds())
	p := w.create(req)
	w.act(sandbox.Pay{Reference: p.Latest().Reference, Notify: sim.NotifyNever})
	w.exec("DELETE FROM outbox WHERE object_id = $1", p.Latest().Reference)
	return p
}

// paidQuietly makes a payment about which the provider will never notify anything.
func (w *world) paidQuietly(req payment.Request) *payment.Payment {
	w.t.Helper()
	p := w.create(req)
	w.act(sandbox.Pay{Reference: p.Latest().Reference, Notify: sim.NotifyNever})
	return post[*payment.Payment](w, w.app, "/v1/payments/"+p.ID+"/sync", "")
}

// holds lists what an account holds, leaving out zeros.
func (w *world) holds(account ledger.Account) (held []money.Money) {
	w.t.Helper()
	for _, b := range get[page.List[ledger.Balance]](w, w.finance, "/v1/ledger/balances").Data {
		if b.Account == account && b.Balance != 0 {
			held = append(held, money.New(b.Balance, b.Currency))
		}
	}
	return held
}

// table is a file under the hub's own headers.
func table(rows ...string) string {
	return "kind,reference,provider_id,amount,fee,currency,time\n" + strings.Join(rows, "\n")
}
