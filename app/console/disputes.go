package console

import (
	"slices"

	"payhub/domain/dispute"
	"payhub/domain/provider"
)

func listDisputes(r *request) (*view, error) {
	list, err := r.DB.ListDisputes(r.ctx, dispute.Filter{AppID: r.query("app"), PaymentID: r.query("payment"), Status: provider.DisputeStatus(r.query("status"))}, r.page())
	return r.filtered(&view{
		Title: "Disputes", Tabs: r.tabs("status", slices.Concat(allOf, options(provider.DisputeOpen, provider.DisputeWon, provider.DisputeLost))...),
		Main: []section{paged(r, "No disputes here. Chargebacks and fraud returns appear when a provider reports them.", list, []column[*dispute.Dispute]{
			{"Amount", func(d *dispute.Dispute) cell { return amount(d.Amount, d.Currency).to(at("disputes", d.ID)) }},
			{"Status", func(d *dispute.Dispute) cell { return badge(d.Status) }},
			{"Reason", func(d *dispute.Dispute) cell { return plain(d.Reason) }},
			{"Channel", func(d *dispute.Dispute) cell { return plain(d.Channel) }},
			{"Payment", func(d *dispute.Dispute) cell { return ref("payments", d.PaymentID) }},
			{"Respond by", func(d *dispute.Dispute) cell { return moment(d.RespondBy).when(d.Status == provider.DisputeOpen) }},
			{"Opened", func(d *dispute.Dispute) cell { return moment(d.CreatedAt) }},
		})},
	}, r.appFilter()), err
}

func showDispute(r *request) (*view, error) {
	d, err := r.DB.Dispute(r.ctx, "", r.param("id"))
	if err != nil {
		return nil, err
	}
	open := d.Status == provider.DisputeOpen
	return &view{
		Parent: link{Label: "Disputes", URL: at("disputes")}, Title: "Dispute of " + amount(d.Amount, d.Currency).Text, Badge: badge(d.Status),
		Subtitle: either(open, "Give your evidence at the provider. Until it ends, the payment's grants are frozen and refunds are refused.", ""),
		Buttons:  []button{r.button("Note or end", at("disputes", d.ID, "resolve")).primary().when(open)},
		Main: []section{facts("Details",
			fact{"Dispute", copyable(d.ID)}, fact{"Payment", ref("payments", d.PaymentID)}, fact{"Channel", channelLink(d.Channel)},
			fact{"Provider's id", copyable(d.ProviderID)}, fact{"Reason", plain(d.Reason)}, fact{"Fee", amount(d.Fee, d.FeeCurrency)},
			fact{"Opened", moment(d.CreatedAt)}, fact{"Respond by", moment(d.RespondBy)}, fact{"Finance's note", plain(d.Note)},
		)},
	}, nil
}

func resolveDispute(r *request) (*form, error) {
	d, err := r.DB.Dispute(r.ctx, "", r.param("id"))
	if err != nil {
		return nil, err
	}
	return &form{
		Title: "Note or end this dispute", Intro: "End it by hand only when the provider does not report the outcome.", Button: "Save", Back: at("disputes", d.ID),
		Facts:   []fact{{"Amount", amount(d.Amount, d.Currency)}, {"Payment", ref("payments", d.PaymentID)}},
		Initial: documentOf(dispute.Resolution{Outcome: provider.DisputeOpen, Note: d.Note}),
		Fields: []field{
			{Name: "outcome", Label: "Outcome", Kind: radio, Required: true, Options: []option{
				{string(provider.DisputeOpen), "Still open: only keep the note"},
				{string(provider.DisputeWon), "Won: restore the grants"},
				{string(provider.DisputeLost), "Lost: revoke the grants and book the loss"},
			}},
			noteField("What was done, or how you know."),
		},
		Submit: taking(func(in dispute.Resolution) (outcome, error) {
			_, err := r.Disputes.Resolve(r.ctx, "", d.ID, in)
			return outcome{Notice: "The dispute is saved."}, err
		}),
	}, nil
}
