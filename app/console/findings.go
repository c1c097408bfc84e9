package console

import (
	"cmp"
	"slices"

	"payhub/adapters/sheet"
	"payhub/app/finance"
	"payhub/domain/channel"
	"payhub/domain/civil"
	"payhub/domain/money"
	"payhub/domain/reconcile"
)

// reconciliation is the frame of its four lists.
func (r *request) reconciliation(list section, actions []button, filters ...field) *view {
	return r.filtered(&view{
		Title: "Reconciliation", Tabs: r.siblings([]string{"findings", "statements", "settlements", "runs"}, "channel"), Buttons: actions, Main: []section{list},
	}, append(filters, r.channelField("All channels"))...)
}

// channelField is empty when the channels cannot be read, which the page's own query then reports.
func (r *request) channelField(hint string) field {
	channels, _ := r.DB.Channels(r.ctx)
	return field{Name: "channel", Label: "Channel", Kind: choice, Hint: hint, Options: each(channels, func(c channel.Channel) option { return option{c.Name, c.Name} })}
}

// exports offers the list on this page as a file.
func (r *request) exports(name string, pairs ...string) []button {
	address := with(at("exports", name)+"?"+r.gin.Request.URL.RawQuery, append(pairs, "cursor", "")...)
	return []button{r.button("Export CSV", address), r.button("Export xlsx", with(address, "format", string(sheet.XLSX)))}
}

func exporting(write func(*request, sheet.Format) (finance.Export, error)) func(*request) error {
	return func(r *request) error {
		format := sheet.CSV
		if r.query("format") == string(sheet.XLSX) {
			format = sheet.XLSX
		}
		export, err := write(r, format)
		if err == nil {
			export.Send(r.gin.Writer)
		}
		return err
	}
}

func day(d civil.Date) cell    { return cell{Text: string(d), Whole: true} }
func worth(m money.Money) cell { return amount(m.Amount, m.Currency) }

const anyStatus = "any"

// findingFilter is the work list, unless the query asks for more.
func (r *request) findingFilter() reconcile.FindingFilter {
	status := cmp.Or(r.query("status"), string(reconcile.Open))
	return reconcile.FindingFilter{
		Filter: reconcile.Filter{Channel: r.query("channel"), Status: either(status == anyStatus, "", status)}, RunID: r.query("run"), SettlementID: r.query("settlement"),
	}
}

func findingColumns() []column[reconcile.Finding] {
	return []column[reconcile.Finding]{
		{"Finding", func(f reconcile.Finding) cell { return plain(label(f.Kind)).to(at("findings", f.ID)).noted(f.Message) }},
		{"Status", func(f reconcile.Finding) cell { return badge(f.Status) }},
		{"Expected", func(f reconcile.Finding) cell { return worth(f.Expected) }},
		{"Actual", func(f reconcile.Finding) cell { return worth(f.Actual) }},
		{"Channel", func(f reconcile.Finding) cell { return plain(f.Channel) }},
		{"Day", func(f reconcile.Finding) cell { return day(f.Day) }},
	}
}

func listFindings(r *request) (*view, error) {
	list, err := r.DB.ListFindings(r.ctx, r.findingFilter(), r.page())
	statuses := append(options(reconcile.CarriedOver, reconcile.Healed, reconcile.Cleared, reconcile.Resolved), option{anyStatus, "Any status"})
	return r.reconciliation(
		paged(r, "No findings here. One appears when a statement or a payout differs from the hub's books.", list, findingColumns()),
		append(r.exports("findings"), r.uploadButton()), field{Name: "status", Label: "Status", Kind: choice, Hint: "Open", Options: statuses},
	), err
}

var exportFindings = exporting(func(r *request, format sheet.Format) (finance.Export, error) {
	return finance.ExportFindings(r.ctx, r.Reconciliation, r.findingFilter(), format)
})

func findingFacts(f reconcile.Finding) []fact {
	return facts("", fact{"What differs", plain(capital(f.Message))}, fact{"Expected", worth(f.Expected)}, fact{"Actual", worth(f.Actual)}, fact{"Provider says", plain(f.Answer)}).Facts
}

func showFinding(r *request) (*view, error) {
	f, err := r.DB.Finding(r.ctx, r.param("id"))
	resolvable := slices.Contains([]reconcile.FindingStatus{reconcile.Open, reconcile.CarriedOver}, f.Status)
	return &view{
		Parent: link{Label: "Findings", URL: at("findings")}, Title: label(f.Kind), Badge: badge(f.Status),
		Buttons: []button{r.button("Resolve", at("findings", f.ID, "resolve")).primary().when(resolvable)},
		Main: unlessEmpty(facts("Difference", findingFacts(f)...), facts("Resolution",
			fact{"Note", plain(f.Note)}, fact{"By", plain(r.nameOf(f.ResolvedBy))}, fact{"Closed", moment(f.ClosedAt)}, fact{"Written off", plain("Yes").when(f.WrittenOff)},
		)),
		Side: []section{facts("Details",
			fact{"Finding", copyable(f.ID)}, fact{"Channel", channelLink(f.Channel)}, fact{"Day", day(f.Day)}, fact{"Payment", ref("payments", f.PaymentID)},
			fact{"Settlement", ref("settlements", f.SettlementID)}, fact{"Reference", code(f.Reference)}, fact{"Provider's id", code(f.ProviderID)}, fact{"Found", moment(f.CreatedAt)},
		)},
	}, err
}

func resolveFinding(r *request) (*form, error) {
	f, err := r.DB.Finding(r.ctx, r.param("id"))
	fields := []field{noteField("What was found out or done.")}
	if len(f.Gaps) > 0 {
		fields = append(fields, field{Name: "write_off", Label: "Also write the difference off", Kind: flag, Help: "It is booked so that the clearing account agrees with the provider. No payment or grant changes."})
	}
	return &form{
		Title: "Resolve this finding", Intro: "Later runs leave it resolved, unless its amounts change.", Facts: findingFacts(f), Fields: fields, Button: "Resolve", Back: at("findings", f.ID),
		Submit: taking(func(in reconcile.Resolution) (outcome, error) {
			_, err := r.Reconciliation.Resolve(r.ctx, f.ID, in)
			return outcome{Notice: "The finding is resolved."}, err
		}),
	}, err
}
