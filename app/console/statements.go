package console

import (
	"cmp"
	"fmt"

	"payhub/adapters/sheet"
	"payhub/app/finance"
	"payhub/domain/civil"
	"payhub/domain/problem"
	"payhub/domain/provider"
	"payhub/domain/reconcile"
)

func (r *request) uploadButton() button {
	return r.button("Upload statement", with(at("statements", "new"), "channel", r.query("channel"))).primary()
}

func days(d reconcile.Days) cell { return cell{Text: d.String(), Whole: true} }

func listStatements(r *request) (*view, error) {
	list, err := r.DB.ListStatements(r.ctx, reconcile.Filter{Channel: r.query("channel")}, r.page())
	return r.reconciliation(paged(r, "No statements yet. The hub fetches them daily where it can; upload the rest.", list, []column[reconcile.Statement]{
		{"Channel", func(s reconcile.Statement) cell { return plain(s.Channel) }},
		{"Days", func(s reconcile.Statement) cell { return days(s.With(s.Listed)) }},
		{"Source", func(s reconcile.Statement) cell {
			return badge(either(s.WithdrawnAt.IsZero(), string(s.Source), "withdrawn")).noted(s.Name)
		}},
		{"Rows", func(s reconcile.Statement) cell { return count(s.Rows) }},
		{"New", func(s reconcile.Statement) cell { return count(s.NewRows) }},
		{"Imported", func(s reconcile.Statement) cell { return moment(s.CreatedAt).noted("by " + r.nameOf(s.ImportedBy)) }},
		{"", func(s reconcile.Statement) cell {
			return buttons(
				r.button("Withdraw", at("statements", s.ID, "withdraw")).when(s.Source == reconcile.Uploaded),
				r.button("Export rows", with(at("exports", "lines"), "statement", s.ID)),
			).when(s.WithdrawnAt.IsZero())
		}},
	}), []button{r.uploadButton()}), err
}

func dayFields(help string) []field {
	return []field{{Name: "from", Label: "From", Kind: date, Narrow: true, Help: help}, {Name: "to", Label: "To", Kind: date, Narrow: true}}
}

func daysIn(doc document) reconcile.Days {
	return reconcile.Between(civil.Date(doc.text("from")), civil.Date(doc.text("to")))
}

func uploadStatement(r *request) (*form, error) {
	channel := r.channelField("Choose one")
	channel.Required = true
	fields := append([]field{channel}, dayFields("The days that it is complete for. Without them, the days of its trades.")...)
	return &form{
		Title: "Upload a statement", Intro: "It is imported wholly or not at all, and then matched. Uploading one twice changes nothing.", Button: "Upload", Back: at("statements"),
		Initial: documentOf(reconcile.Request{Channel: r.query("channel")}),
		Fields: append(fields,
			field{Name: "date_order", Label: "01/03/2025 is in", Kind: choice, Narrow: true, Hint: "As the file shows", Options: []option{{string(provider.DayFirst), "March"}, {string(provider.MonthFirst), "January"}}},
			field{Name: "decimal_mark", Label: "Decimal mark", Kind: choice, Narrow: true, Hint: "As the file shows", Options: []option{{".", "Dot"}, {",", "Comma"}}},
			field{Name: "file", Label: "File", Kind: file, Required: true, Help: "CSV or xlsx, which may be in a zip or gzip."},
		),
		Submit: func(doc document) (outcome, error) {
			if r.file == nil || r.file.FileName() == "" {
				return outcome{}, problem.Invalid("file", "required", "choose a file")
			}
			s, err := finance.Upload(r.ctx, r.Reconciliation, finance.File{
				Channel: doc.text("channel"), Name: r.file.FileName(), Content: r.file, DateOrder: provider.DateOrder(doc.text("date_order")), DecimalMark: doc.text("decimal_mark"),
			}, daysIn(doc))
			return outcome{Notice: either(s.Repeat, "That statement was imported before, so nothing changed.", fmt.Sprintf("Imported: %s new of %s rows. Matching has begun.", count(s.NewRows).Text, count(s.Rows).Text))}, err
		},
	}, nil
}

func withdrawStatement(r *request) (*form, error) {
	s, err := r.DB.Statement(r.ctx, r.param("id"))
	return &form{
		Title: "Withdraw this statement", Intro: "Its rows are dropped, and its findings, fees and payouts are undone.", Button: "Withdraw", Danger: true, Back: at("statements"),
		Facts: []fact{{"File", plain(s.Name)}, {"Channel", plain(s.Channel)}, {"Days", days(s.With(s.Listed))}}, Fields: []field{reasonField},
		Submit: taking(func(in reason) (outcome, error) {
			_, err := r.Reconciliation.Withdraw(r.ctx, s.ID, in.Reason)
			return outcome{Notice: "The statement is withdrawn."}, err
		}),
	}, err
}

var exportLines = exporting(func(r *request, format sheet.Format) (finance.Export, error) {
	linesOf := r.Reconciliation.LinesOfStatement
	if r.query("statement") == "" {
		linesOf = r.Reconciliation.LinesOfSettlement
	}
	filter, err := linesOf(r.ctx, cmp.Or(r.query("statement"), r.query("settlement")))
	if err != nil {
		return finance.Export{}, err
	}
	return finance.ExportLines(r.ctx, r.Reconciliation, filter, format)
})

func listRuns(r *request) (*view, error) {
	list, err := r.DB.ListRuns(r.ctx, reconcile.Filter{Channel: r.query("channel")}, r.page())
	return r.reconciliation(paged(r, "No runs yet. One follows each statement.", list, []column[reconcile.Run]{
		{"Channel", func(run reconcile.Run) cell { return plain(cmp.Or(run.Channel, "Grants and webhooks")) }},
		{"Days", func(run reconcile.Run) cell { return days(run.Days) }},
		{"Status", func(run reconcile.Run) cell { return badge(run.Status).noted(cmp.Or(run.Error, run.Stage)) }},
		{"Checked", func(run reconcile.Run) cell { return count(run.Checked) }},
		{"Matched", func(run reconcile.Run) cell { return count(run.Matched) }},
		{"Healed", func(run reconcile.Run) cell { return count(run.Healed) }},
		{"Opened", func(run reconcile.Run) cell {
			return count(run.Opened).to(either(run.Opened > 0, with(at("findings"), "run", run.ID, "status", anyStatus), ""))
		}},
		{"Started", func(run reconcile.Run) cell { return moment(run.CreatedAt).noted("by " + r.nameOf(run.RequestedBy)) }},
	}), []button{r.button("Start a run", at("runs", "new")).primary()}), err
}

func startRun(r *request) (*form, error) {
	return &form{
		Title: "Start a run", Intro: "It fetches the statements that its days lack, matches and settles.", Button: "Start", Back: at("runs"),
		Fields: append([]field{r.channelField("None: check grants and webhooks")}, append(dayFields("Without days, yesterday."),
			field{Name: "refetch", Label: "Fetch days again that already have a statement", Kind: flag})...),
		Submit: taking(func(in reconcile.Request) (outcome, error) {
			in.Days = reconcile.Between(in.From, in.To)
			_, err := r.Reconciliation.Start(r.ctx, in)
			return outcome{Notice: "The run is queued."}, err
		}),
	}, nil
}
