package api

import (
	"context"

	files "payhub/app/finance"
	"payhub/domain/page"
	"payhub/domain/problem"
	"payhub/domain/provider"
	"payhub/domain/reconcile"
)

type uploadStatement struct {
	Upload
	Span
}

// OfChannel narrows a list to a channel's days.
type OfChannel struct {
	Channel string `query:"channel" maxLength:"40"`
	Span
}

func (o OfChannel) filter(status string) reconcile.Filter {
	return reconcile.Filter{Channel: o.Channel, Days: o.days(), Status: status}
}

type listStatements struct {
	page.Request
	OfChannel
}

type listLinesOf struct {
	ID string `path:"id" maxLength:"128"`
	page.Request
}

type exportLines struct {
	Download
	OfChannel
	StatementID  string `query:"statement_id" maxLength:"128"`
	SettlementID string `query:"settlement_id" maxLength:"128"`
}

type setFormat struct {
	Name string `path:"name" maxLength:"40"`
	Body provider.FileFormat
}

// ofFinance describes a route of reconciliation. Channels are shared, so none is open to a key of one app.
func ofFinance(id, route, summary, doc string) operation {
	return operation{ID: id, Route: route, Summary: summary, Doc: doc, Roles: finance, WholeHub: true}
}

func (s *server) statements() {
	upload := ofFinance("uploadStatement", "", "Upload a statement",
		"It is imported wholly or not at all, and a run over its days begins. A repeat changes nothing and answers 200. "+
			"from and to are the days that it is complete for; without them, the days of its trades.")
	upload.Creates = true
	routeUpload(s, upload, "/v1/statements", func(ctx context.Context, c *call, in *uploadStatement) (st reconcile.Statement, err error) {
		file, err := in.file(c)
		if err == nil {
			st, err = files.Upload(ctx, s.Reconciliation, file, in.days())
		}
		c.found(st.Repeat)
		return st, err
	})
	route(s, ofFinance("listStatements", "GET /v1/statements", "List statements", "Fetched and uploaded ones, and the providers' lists of what each payout settles."),
		func(ctx context.Context, _ *call, in *listStatements) (page.List[reconcile.Statement], error) {
			return s.DB.ListStatements(ctx, in.filter(""), in.Request)
		})
	route(s, ofFinance("getStatement", "GET /v1/statements/{id}", "Read a statement", "Its run_id leads to the result of its reconciliation."),
		func(ctx context.Context, _ *call, in *byID) (reconcile.Statement, error) {
			return s.DB.Statement(ctx, in.ID)
		})
	route(s, ofFinance("listStatementLines", "GET /v1/statements/{id}/lines", "List a statement's rows", "Those that it was the first to list, oldest day first."),
		func(ctx context.Context, _ *call, in *listLinesOf) (page.List[reconcile.ReportLine], error) {
			return s.linesOf(ctx, s.Reconciliation.LinesOfStatement, in)
		})
	route(s, ofFinance("withdrawStatement", "POST /v1/statements/{id}/withdraw", "Withdraw an upload", "Its rows are dropped, and its findings, fees and payouts are undone."),
		func(ctx context.Context, _ *call, in *byIDWithBody[reason]) (reconcile.Statement, error) {
			return s.Reconciliation.Withdraw(ctx, in.ID, in.Body.Reason)
		})
	routeExport(s, ofFinance("exportLines", "", "Export statement rows", "Those of a statement, of a settlement, or of a channel's days."), "/v1/exports/lines", s.exportLines)

	route(s, ofFinance("getStatementFormat", "GET /v1/channels/{name}/statement-format", "Read how a channel's uploads are read", "It is empty until one is set."),
		func(ctx context.Context, _ *call, in *byName) (provider.FileFormat, error) {
			return s.Reconciliation.Format(ctx, in.Name)
		})
	route(s, ofFinance("setStatementFormat", "PUT /v1/channels/{name}/statement-format", "Set how a channel's uploads are read",
		"With columns, any CSV or xlsx can be uploaded. The provider's own layouts are still read."),
		func(ctx context.Context, _ *call, in *setFormat) (provider.FileFormat, error) {
			return in.Body, s.Reconciliation.SetFormat(ctx, in.Name, in.Body)
		})
}

func (s *server) linesOf(ctx context.Context, of func(context.Context, string) (reconcile.LineFilter, error), in *listLinesOf) (lines page.List[reconcile.ReportLine], err error) {
	filter, err := of(ctx, in.ID)
	if err != nil {
		return lines, err
	}
	return s.Reconciliation.Lines(ctx, filter, in.Request)
}

func (s *server) exportLines(ctx context.Context, _ *call, in *exportLines) (export files.Export, err error) {
	filter := reconcile.LineFilter{Channel: in.Channel, Days: in.days()}
	switch {
	case in.StatementID != "":
		filter, err = s.Reconciliation.LinesOfStatement(ctx, in.StatementID)
	case in.SettlementID != "":
		filter, err = s.Reconciliation.LinesOfSettlement(ctx, in.SettlementID)
	case in.Channel == "":
		err = problem.Invalid("channel", "invalid_request", "give a channel, a statement_id or a settlement_id")
	}
	if err != nil {
		return export, err
	}
	return files.ExportLines(ctx, s.Reconciliation, filter, in.Format)
}
