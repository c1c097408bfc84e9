package console

import (
	"cmp"
	"slices"

	"payhub/domain/problem"
	"payhub/domain/refund"
)

func (r *request) refundColumns() []column[*refund.Refund] {
	return []column[*refund.Refund]{
		{"Amount", func(f *refund.Refund) cell { return amount(f.Amount, f.Currency).to(at("refunds", f.ID)) }},
		{"Status", refundBadge},
		{"Reason", func(f *refund.Refund) cell { return plain(f.Reason) }},
		{"Asked by", func(f *refund.Refund) cell { return plain(r.nameOf(f.RequestedBy)) }},
		{"Payment", func(f *refund.Refund) cell { return ref("payments", f.PaymentID) }},
		{"Created", func(f *refund.Refund) cell { return moment(f.CreatedAt) }},
		{"", func(f *refund.Refund) cell { return buttons(r.decision(f, "approve")) }},
	}
}

func refundBadge(f *refund.Refund) cell {
	note := either(f.Partial, "In part", "")
	if f.Status == refund.PendingApproval && f.Decision != nil {
		note = label(f.Decision.Verdict)
	}
	for _, p := range f.Parts {
		note = cmp.Or(label(p.Attention), note)
	}
	return badge(f.Status).noted(note)
}

// decision is not offered to whoever asked, since the use case would refuse them.
func (r *request) decision(f *refund.Refund, verb string) button {
	return r.button(label(verb), at("refunds", f.ID, verb)).when(f.Status == refund.PendingApproval && f.RequestedBy != r.operator.ID)
}

func listRefunds(r *request) (*view, error) {
	const stuck = "stuck"
	f := refund.Filter{AppID: r.query("app"), NeedsAttention: r.query("status") == stuck}
	if !f.NeedsAttention {
		f.Status = refund.Status(r.query("status"))
	}
	list, err := r.DB.ListRefunds(r.ctx, f, r.page())
	lists := []option{{string(refund.PendingApproval), "To approve"}, {string(refund.Manual), "Manual payouts"}, {stuck, "Stuck"}}
	return r.filtered(&view{
		Title: "Refunds", Tabs: r.tabs("status", slices.Concat(allOf, lists, options(refund.Scheduled, refund.Processing, refund.Succeeded, refund.Failed, refund.Rejected))...),
		Main: []section{paged(r, "No refunds here. To make one, open its payment.", list, r.refundColumns())},
	}, r.appFilter()), err
}

func showRefund(r *request) (*view, error) {
	f, err := r.DB.Refund(r.ctx, "", r.param("id"))
	if err != nil {
		return nil, err
	}
	v := &view{
		Parent: link{Label: "Refunds", URL: at("refunds")}, Title: "Refund of " + amount(f.Amount, f.Currency).Text, Badge: refundBadge(f), Subtitle: f.Reason,
		Buttons: []button{
			r.button("See bank details", at("refunds", f.ID, "bank-details")).when(f.HasPayee),
			r.button(either(f.HasPayee, "Change", "Add")+" bank details", at("refunds", f.ID, "payee")).when(slices.ContainsFunc(f.Parts, isManual)),
			r.decision(f, "defer"), r.decision(f, "reject"), r.decision(f, "approve").primary(),
		},
		Main: []section{table("Parts", "", f.Parts, r.partColumns(f))},
		Side: []section{facts("Details", append([]fact{{"Refund", copyable(f.ID)}, {"Number", code(f.RefundNo)}, {"App", r.appLink(f.AppID)}}, r.refundFacts(f)...)...)},
	}
	if f.Status == refund.PendingApproval && f.RequestedBy == r.operator.ID {
		v.Main[0].Intro = "You asked for this refund, so someone else must decide on it."
	}
	if d := f.Decision; d != nil {
		v.Main = append(v.Main, facts("Decision", fact{"Verdict", badge(d.Verdict)}, fact{"Reason", plain(d.Reason)}, fact{"By", plain(r.nameOf(d.By)).noted(moment(d.At).Text)}))
	}
	return v, nil
}

func isManual(p *refund.Part) bool { return p.Status == refund.Manual }

func (r *request) refundFacts(f *refund.Refund) []fact {
	return facts("",
		fact{"Amount", amount(f.Amount, f.Currency)}, fact{"Payment", ref("payments", f.PaymentID)}, fact{"Reason", plain(f.Reason)},
		fact{"Asked by", plain(r.nameOf(f.RequestedBy)).noted(moment(f.CreatedAt).Text)},
	).Facts
}

func (r *request) partColumns(f *refund.Refund) []column[*refund.Part] {
	return []column[*refund.Part]{
		{"Amount", func(p *refund.Part) cell { return amount(p.Amount, f.Currency) }},
		{"Status", func(p *refund.Part) cell {
			return badge(p.Status).noted(join(" · ", label(p.Attention), p.Message, either(p.Status == refund.Scheduled, moment(p.RunAt).Text, "")))
		}},
		{"To", func(p *refund.Part) cell { return plain(destination(p)) }},
		{"Reference", func(p *refund.Part) cell { return code(p.Reference).noted(cmp.Or(p.TransferReference, p.ProviderID)) }},
		{"", func(p *refund.Part) cell {
			return buttons(r.button(either(isManual(p), "Record payout", "Resolve"), at("refunds", f.ID, "resolve", p.Reference)).when(isManual(p) || p.Attention != ""))
		}},
	}
}

// aboutRefund starts a form that acts on the refund in the path.
func (r *request) aboutRefund(f *form) (*refund.Refund, error) {
	about, err := r.DB.Refund(r.ctx, "", r.param("id"))
	if err == nil {
		f.Back, f.Facts = at("refunds", about.ID), r.refundFacts(about)
	}
	return about, err
}

func decideRefund(verdict refund.Verdict, verb, intro string) func(*request) (*form, error) {
	return func(r *request) (*form, error) {
		f := &form{
			Title: verb + " this refund", Intro: intro, Button: verb + " refund", Danger: verdict == refund.Reject, Fields: []field{reasonField},
			Submit: taking(func(in reason) (outcome, error) {
				_, err := r.Refunds.Decide(r.ctx, "", r.param("id"), verdict, in.Reason)
				return outcome{Notice: "The refund is " + string(verdict) + "."}, err
			}),
		}
		_, err := r.aboutRefund(f)
		return f, err
	}
}

var (
	approveRefund = decideRefund(refund.Approve, "Approve", "The money then goes back to the payer, which cannot be undone.")
	rejectRefund  = decideRefund(refund.Reject, "Reject", "No money moves, and the app is told.")
	deferRefund   = decideRefund(refund.Defer, "Defer", "It goes on waiting, with your reason for others to see.")
)

func setPayee(r *request) (*form, error) {
	f := &form{
		Title: "Bank details for this payout", Intro: "They are stored encrypted, and only finance can read them.", Button: "Save bank details",
		Fields: []field{
			{Name: "account_name", Label: "Account holder", Kind: line, Required: true, Secret: true},
			{Name: "account_number", Label: "Account number", Kind: line, Required: true, Secret: true},
			{Name: "bank_name", Label: "Bank", Kind: line, Required: true},
			{Name: "bank_code", Label: "Bank code", Kind: line, Narrow: true},
		},
		Submit: taking(func(payee refund.Payee) (outcome, error) {
			_, err := r.Refunds.SetPayee(r.ctx, "", r.param("id"), payee)
			return outcome{Notice: "The bank details are saved."}, err
		}),
	}
	_, err := r.aboutRefund(f)
	return f, err
}

func showPayee(r *request) (*view, error) {
	payee, err := r.Refunds.Payee(r.ctx, "", r.param("id"))
	return &view{
		Parent: link{Label: "Refund", URL: at("refunds", r.param("id"))}, Title: "Bank details", Subtitle: "The audit log records that you read them.",
		Main: []section{facts("",
			fact{"Account holder", copyable(payee.AccountName)}, fact{"Account number", copyable(payee.AccountNumber)},
			fact{"Bank", plain(payee.BankName)}, fact{"Bank code", copyable(payee.BankCode)},
		)},
	}, err
}

func resolvePart(r *request) (*form, error) {
	f := &form{
		Title: "Say what became of this part", Button: "Save outcome",
		Fields: []field{
			{Name: "outcome", Label: "Outcome", Kind: radio, Required: true, Options: []option{
				{string(refund.Succeeded), "The payer has the money"}, {string(refund.Failed), "The money did not go, and will not"},
			}},
			{Name: "note", Label: "Note", Kind: prose, Help: "How you know. A payout that was made needs none."},
		},
		Submit: taking(func(in refund.Resolution) (outcome, error) {
			_, err := r.Refunds.Resolve(r.ctx, "", r.param("id"), r.param("reference"), in)
			return outcome{Notice: "The outcome is saved."}, err
		}),
	}
	about, err := r.aboutRefund(f)
	if err != nil {
		return nil, err
	}
	part := about.Part(r.param("reference"))
	if part == nil {
		return nil, problem.NotFound("part")
	}
	f.Facts = append(f.Facts, fact{"This part", amount(part.Amount, about.Currency).noted(join(" · ", destination(part), part.Message))})
	if isManual(part) {
		f.Title, f.Fields = "Record this payout", slices.Insert(f.Fields, 1, field{Name: "transfer_reference", Label: "Transfer reference", Kind: line, Help: "The bank's, for a payout that was made."})
	}
	return f, nil
}
