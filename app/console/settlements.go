package console

import (
	"fmt"

	"payhub/adapters/sheet"
	"payhub/app/finance"
	"payhub/domain/reconcile"
)

func (r *request) settlementFilter() reconcile.Filter {
	return reconcile.Filter{Channel: r.query("channel"), Status: r.query("status")}
}

func listSettlements(r *request) (*view, error) {
	list, err := r.DB.ListSettlements(r.ctx, r.settlementFilter(), r.page())
	statuses := options(reconcile.SettlementOpen, reconcile.SettlementPending, reconcile.SettlementClean, reconcile.SettlementResolved, reconcile.SettlementFailed)
	return r.reconciliation(paged(r, "No settlements here. One appears for each payout that a provider or the bank reports.", list, []column[reconcile.Settlement]{
		{"Payout", func(s reconcile.Settlement) cell { return worth(s.Money()).to(at("settlements", s.ID)) }},
		{"Status", func(s reconcile.Settlement) cell { return badge(s.Status) }},
		{"Channel", func(s reconcile.Settlement) cell { return plain(s.Channel) }},
		{"Day", func(s reconcile.Settlement) cell { return day(s.Day) }},
		{"Rows", func(s reconcile.Settlement) cell { return count(s.Rows) }},
		{"Fees", func(s reconcile.Settlement) cell { return amount(s.Fees, s.Currency) }},
		{"Difference", func(s reconcile.Settlement) cell { return amount(s.Difference, s.Currency).when(s.Difference != 0) }},
	}), r.exports("settlements"), field{Name: "status", Label: "Status", Kind: choice, Hint: "Any status", Options: statuses}), err
}

var exportSettlements = exporting(func(r *request, format sheet.Format) (finance.Export, error) {
	return finance.ExportSettlements(r.ctx, r.Reconciliation, r.settlementFilter(), format)
})

func showSettlement(r *request) (*view, error) {
	s, err := r.DB.Settlement(r.ctx, r.param("id"))
	if err != nil {
		return nil, err
	}
	findings, err := r.DB.ListFindings(r.ctx, reconcile.FindingFilter{Filter: reconcile.Filter{Channel: s.Channel}, SettlementID: s.ID}, newest)
	term := func(name string, minor int64) fact { return fact{name, amount(minor, s.Currency)} }
	equation := []fact{
		term("Payments", s.Payments), term("Refunds", -s.Refunds), term("Disputes", -s.Disputes), term("Adjustments", s.Adjustments),
		term("Failed payouts paid again", s.Returned), term("Fees", -s.Fees), term("Unexplained", s.Difference), term("Paid out", s.Amount),
	}
	var received cell
	if s.Receipt != nil {
		received = worth(s.Receipt.Money()).noted(join(" · ", string(s.Receipt.Day), s.Receipt.Reference))
	}
	return &view{
		Parent: link{Label: "Settlements", URL: at("settlements")}, Title: "Payout of " + priced(s.Money()), Badge: badge(s.Status),
		Buttons: append(r.exports("lines", "settlement", s.ID), r.button("Enter bank receipt", at("settlements", s.ID, "receipt")).primary()),
		Main: unlessEmpty(
			table("How it adds up", "", equation, []column[fact]{{"Part", func(f fact) cell { return plain(f.Label) }}, {"Amount", func(f fact) cell { return f.Value }}}),
			excerpt("Findings", "", findings, findingColumns()[:4], with(at("findings"), "settlement", s.ID, "status", anyStatus)),
		),
		Side: []section{facts("Details",
			fact{"Channel", channelLink(s.Channel)}, fact{"Provider's id", code(s.PayoutID)}, fact{"Payout", badge(s.PayoutStatus)}, fact{"Made", day(s.Day)},
			fact{"Arrives", day(s.ArrivesOn).noted(either(s.DaysLate > 0, fmt.Sprint(s.DaysLate, " days late"), ""))}, fact{"In the bank", received},
			fact{"Rows", count(s.Rows)}, fact{"Open trades", count(s.OpenFindings).when(s.OpenFindings > 0)}, term("Contract fees", s.ContractFees),
		)},
	}, err
}

func enterReceipt(r *request) (*form, error) {
	s, err := r.DB.Settlement(r.ctx, r.param("id"))
	expected := reconcile.Receipt{Day: s.ArrivesOn, Amount: s.Amount, Currency: s.Currency, PayoutID: s.ID}
	return &form{
		Title: "Enter what the bank received", Button: "Save receipt", Back: at("settlements", s.ID), Initial: documentOf(expected),
		Facts: []fact{{"Payout", worth(s.Money())}, {"Channel", plain(s.Channel)}},
		Fields: []field{
			{Name: "reference", Label: "The bank's reference", Kind: line, Required: true, Help: "Entering it again corrects the receipt."},
			{Name: "amount", Label: "Amount in " + string(s.Currency), Kind: amountIn(s.Currency), Required: true, Narrow: true},
			{Name: "day", Label: "Day", Kind: date, Required: true, Narrow: true},
		},
		Submit: func(doc document) (outcome, error) {
			err := edit[reconcile.Receipt](doc)(&expected)
			if err == nil {
				_, err = r.Reconciliation.Receive(r.ctx, s.Channel, []reconcile.Receipt{expected})
			}
			return outcome{Notice: "The receipt is saved."}, err
		},
	}, err
}
