package console

import (
	"cmp"
	"slices"

	"payhub/domain/money"
	"payhub/domain/payment"
	"payhub/domain/provider"
	"payhub/domain/timeline"
)

// paymentBadge says what became of the money, which the status alone does not: a refunded payment stays paid.
func paymentBadge(p *payment.Payment) cell {
	switch {
	case slices.ContainsFunc(p.Attempts, func(a *payment.Attempt) bool { return a.Review != "" }):
		return badge("in_review")
	case p.DisputeStatus() == provider.DisputeOpen:
		return badge("disputed")
	case p.DisputeStatus() == provider.DisputeLost:
		return badge("dispute_lost")
	case p.Status == payment.Paid && p.AmountRefunded > 0:
		return badge(either(p.AmountRefunded == p.AmountPaid, "refunded", "partly_refunded"))
	}
	return badge(p.Status)
}

func paymentColumns() []column[*payment.Payment] {
	return []column[*payment.Payment]{
		{"Amount", func(p *payment.Payment) cell { return amount(p.Amount, p.Currency).to(at("payments", p.ID)) }},
		{"Status", paymentBadge},
		{"Description", func(p *payment.Payment) cell { return plain(p.Description).to(at("payments", p.ID)) }},
		{"Order", func(p *payment.Payment) cell { return code(short(p.OrderID)) }},
		{"Customer", func(p *payment.Payment) cell { return customerLink(p.AppID, p.CustomerID) }},
		{"Channel", func(p *payment.Payment) cell { return plain(cmp.Or(p.Latest(), &payment.Attempt{}).Channel) }},
		{"Created", func(p *payment.Payment) cell { return moment(p.CreatedAt) }},
	}
}

func listPayments(r *request) (*view, error) {
	const review = "review"
	f := payment.Filter{AppID: r.query("app"), CustomerID: r.gin.Query("customer"), NeedsReview: r.query("status") == review}
	if !f.NeedsReview {
		f.Status = payment.Status(r.query("status"))
	}
	list, err := r.Payments.List(r.ctx, f, r.page())
	statuses := slices.Concat(allOf, options(payment.Paid, payment.Pending, payment.PartiallyPaid, payment.Canceled, payment.Expired), []option{{review, "In review"}})
	return r.filtered(&view{
		Title: "Payments", Subtitle: either(f.CustomerID == "", "", "Of the customer "+f.CustomerID), Tabs: r.tabs("status", statuses...),
		Main: []section{paged(r, "No payments here. They appear as soon as an app creates one.", list, paymentColumns())},
	}, r.appFilter()), err
}

var allOf = []option{{"", "All"}}

func showPayment(r *request) (*view, error) {
	t, err := timeline.Load(r.ctx, r.DB, r.param("id"))
	if err != nil {
		return nil, err
	}
	p := t.Payment
	quote, err := r.Refunds.Quote(r.ctx, "", p.ID)
	return &view{
		Parent: link{Label: "Payments", URL: at("payments")}, Title: headline(p.Total()), Badge: paymentBadge(p), Subtitle: p.Description,
		Buttons: []button{
			r.button("Sync with provider", at("payments", p.ID, "sync")).when(len(p.Attempts) > 0),
			r.button("Resend webhooks", at("payments", p.ID, "resend")).when(len(t.Announcements()) > 0),
			r.button("Cancel payment", at("payments", p.ID, "cancel")).when(p.Status.Open()),
			r.button("Refund", at("payments", p.ID, "refund")).primary().when(quote.Refundable > 0),
		},
		Verdict: verdictOf(t.Verdict(r.Clock.Now())),
		Main: unlessEmpty(
			table("Attempts", "", p.Attempts, r.attemptColumns()),
			table("Gift cards and balance", "", p.Tenders, tenderColumns(p.Currency)),
			table("Refunds", "", t.Refunds, r.refundColumns()[:4]),
			r.timelineOf(t),
		),
		Side: unlessEmpty(r.paymentFacts(p), payerFacts(p), metadataFacts(p.Metadata)),
	}, err
}

func headline(m money.Money) string {
	c := amount(m.Amount, m.Currency)
	return join(" ", c.Text, c.Unit)
}

func (r *request) attemptColumns() []column[*payment.Attempt] {
	return []column[*payment.Attempt]{
		{"Amount", func(a *payment.Attempt) cell {
			return amount(a.Amount, a.Currency).noted(either(a.AmountCollected > 0 && a.Collected() != a.Asked(), "took "+priced(a.Collected()), ""))
		}},
		{"Status", func(a *payment.Attempt) cell {
			return badge(either(a.Excess, "excess", string(a.Status))).noted(cmp.Or(label(a.Review), label(a.ExcessKind), a.FailureMessage, a.FailureCode))
		}},
		{"Channel", func(a *payment.Attempt) cell {
			return channelLink(a.Channel).noted(join(" · ", a.Method, a.Wallet))
		}},
		{"Reference", func(a *payment.Attempt) cell { return code(a.Reference).noted(a.ProviderID) }},
		{"", func(a *payment.Attempt) cell {
			kept := a.ExcessKind == payment.ExcessMismatch && a.AmountRefunded == 0
			return buttons(r.button("Review", at("payments", a.PaymentID, "review", a.Reference)).when(a.Review != "" || kept))
		}},
	}
}

func tenderColumns(currency money.Currency) []column[*payment.Tender] {
	return []column[*payment.Tender]{
		{"Amount", func(t *payment.Tender) cell { return amount(t.Amount, currency) }},
		{"From", func(t *payment.Tender) cell {
			return plain(join(" ···· ", label(t.Type), t.Last4)).to(with(at("search"), "q", t.WalletID))
		}},
		{"Status", func(t *payment.Tender) cell { return badge(t.Status) }},
	}
}

func (r *request) paymentFacts(p *payment.Payment) section {
	return facts("Details",
		fact{"Payment", copyable(p.ID)},
		fact{"Order", code(join(", ", p.AllOrders()...))},
		fact{"App", r.appLink(p.AppID)},
		fact{"Product", plain(p.Product)},
		fact{"Subscription", ref("subscriptions", p.SubscriptionID)},
		fact{"Coupon", plain(p.Coupon).noted(priced(money.New(p.Discount, p.Currency)) + " off")},
		fact{"Paid", amount(p.AmountPaid, p.Currency).noted(moment(p.PaidAt).Text).when(p.AmountPaid > 0)},
		fact{"Refunded", amount(p.AmountRefunded, p.Currency).when(p.AmountRefunded > 0)},
		fact{"Dispute", badge(p.DisputeStatus()).to(with(at("disputes"), "payment", p.ID))},
		fact{"Created", moment(p.CreatedAt)},
		fact{"Expires", moment(p.ExpiresAt).when(p.Status.Open())},
	)
}

func payerFacts(p *payment.Payment) section {
	return facts("Customer", fact{"Id", customerLink(p.AppID, p.CustomerID)}, fact{"Name", plain(p.Payer.Name)}, fact{"Email", plain(p.Payer.Email)})
}

func metadataFacts(metadata map[string]string) section {
	var all []fact
	for name, value := range metadata {
		all = append(all, fact{name, plain(value)})
	}
	slices.SortFunc(all, func(a, b fact) int { return cmp.Compare(a.Label, b.Label) })
	return facts("Metadata", all...)
}
