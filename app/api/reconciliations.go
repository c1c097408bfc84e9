package api

import (
	"context"

	files "payhub/app/finance"
	"payhub/domain/page"
	"payhub/domain/reconcile"
)

type listRuns struct {
	page.Request
	OfChannel
	Status string `query:"status" enum:"queued,running,finished,failed"`
}

// OfFindings narrows the findings.
type OfFindings struct {
	OfChannel
	Status       string                `query:"status" enum:"open,carried_over,healed,cleared,resolved"`
	Kind         reconcile.FindingKind `query:"kind" maxLength:"40"`
	RunID        string                `query:"run_id" maxLength:"128"`
	PaymentID    string                `query:"payment_id" maxLength:"128"`
	SettlementID string                `query:"settlement_id" maxLength:"128"`
}

func (o OfFindings) findings() reconcile.FindingFilter {
	return reconcile.FindingFilter{Filter: o.filter(o.Status), Kind: o.Kind, RunID: o.RunID, PaymentID: o.PaymentID, SettlementID: o.SettlementID}
}

type listFindings struct {
	page.Request
	OfFindings
}

type exportFindings struct {
	Download
	OfFindings
}

// OfSettlements narrows the settlements.
type OfSettlements struct {
	OfChannel
	Status string `query:"status" enum:"pending,open,clean,resolved,failed"`
}

type listSettlements struct {
	page.Request
	OfSettlements
}

type exportSettlements struct {
	Download
	OfSettlements
}

type newReceipt struct {
	Channel string `json:"channel" maxLength:"40"`
	reconcile.Receipt
}

type removed struct {
	Removed bool `json:"removed" doc:"False when it had no receipt."`
}

func (s *server) reconciliations() {
	start := ofFinance("startReconciliation", "POST /v1/reconciliations", "Start a run",
		"It fetches the statements that its days lack, matches and settles. Without days it is over yesterday. Read it for its progress.")
	start.Creates, start.Atomic = true, true
	route(s, start, func(ctx context.Context, _ *call, in *withBody[reconcile.Request]) (reconcile.Run, error) {
		return s.Reconciliation.Start(ctx, in.Body)
	})
	route(s, ofFinance("listReconciliations", "GET /v1/reconciliations", "List runs", "Every run is kept, the daily ones too."),
		func(ctx context.Context, _ *call, in *listRuns) (page.List[reconcile.Run], error) {
			return s.DB.ListRuns(ctx, in.filter(in.Status), in.Request)
		})
	route(s, ofFinance("getReconciliation", "GET /v1/reconciliations/{id}", "Read a run", "While it runs, stage and checked show its progress."),
		func(ctx context.Context, _ *call, in *byID) (reconcile.Run, error) { return s.DB.Run(ctx, in.ID) })

	route(s, ofFinance("listFindings", "GET /v1/findings", "List findings", "Those with the status open wait for finance."),
		func(ctx context.Context, _ *call, in *listFindings) (page.List[reconcile.Finding], error) {
			return s.DB.ListFindings(ctx, in.findings(), in.Request)
		})
	route(s, ofFinance("getFinding", "GET /v1/findings/{id}", "Read a finding", "With what the hub expected, what the provider has, and any decision."),
		func(ctx context.Context, _ *call, in *byID) (reconcile.Finding, error) {
			return s.DB.Finding(ctx, in.ID)
		})
	route(s, ofFinance("resolveFinding", "POST /v1/findings/{id}/resolve", "Resolve a finding", "Later runs leave it resolved, unless its amounts change."),
		func(ctx context.Context, _ *call, in *byIDWithBody[reconcile.Resolution]) (reconcile.Finding, error) {
			return s.Reconciliation.Resolve(ctx, in.ID, in.Body)
		})
	routeExport(s, ofFinance("exportFindings", "", "Export findings", "It takes the filters of the list."), "/v1/exports/findings",
		func(ctx context.Context, _ *call, in *exportFindings) (files.Export, error) {
			return files.ExportFindings(ctx, s.Reconciliation, in.findings(), in.Format)
		})
}

func (s *server) settlements() {
	route(s, ofFinance("listSettlements", "GET /v1/settlements", "List settlements",
		"Each is a payout, with amount + fees = payments - refunds - disputes + adjustments + returned + difference."),
		func(ctx context.Context, _ *call, in *listSettlements) (page.List[reconcile.Settlement], error) {
			return s.DB.ListSettlements(ctx, in.filter(in.Status), in.Request)
		})
	route(s, ofFinance("getSettlement", "GET /v1/settlements/{id}", "Read a settlement", "It is clean only with no difference and no open trade."),
		func(ctx context.Context, _ *call, in *byID) (reconcile.Settlement, error) {
			return s.DB.Settlement(ctx, in.ID)
		})
	route(s, ofFinance("listSettlementLines", "GET /v1/settlements/{id}/lines", "List a settlement's rows", "Oldest day first."),
		func(ctx context.Context, _ *call, in *listLinesOf) (page.List[reconcile.ReportLine], error) {
			return s.linesOf(ctx, s.Reconciliation.LinesOfSettlement, in)
		})
	routeExport(s, ofFinance("exportSettlements", "", "Export settlements", "Each with its equation and its bank receipt."), "/v1/exports/settlements",
		func(ctx context.Context, _ *call, in *exportSettlements) (files.Export, error) {
			return files.ExportSettlements(ctx, s.Reconciliation, in.filter(in.Status), in.Format)
		})

	route(s, ofFinance("enterReceipt", "POST /v1/receipts", "Enter what the bank received",
		"It answers with the settlement. A receipt that fits no known payout becomes a settlement itself."),
		func(ctx context.Context, _ *call, in *withBody[newReceipt]) (reconcile.Settlement, error) {
			settled, err := s.Reconciliation.Receive(ctx, in.Body.Channel, []reconcile.Receipt{in.Body.Receipt})
			if err != nil {
				return reconcile.Settlement{}, err
			}
			return settled[0], nil
		})
	routeUpload(s, ofFinance("importReceipts", "", "Import what the bank received", "The columns are date, amount, currency and reference, and optionally payout_id."),
		"/v1/receipts/import", func(ctx context.Context, c *call, in *struct{ Upload }) (list page.List[reconcile.Settlement], err error) {
			file, err := in.file(c)
			if err != nil {
				return list, err
			}
			settled, err := files.UploadReceipts(ctx, s.Reconciliation, file)
			return page.Whole(settled), err
		})
	route(s, ofFinance("removeReceipt", "POST /v1/settlements/{id}/remove-receipt", "Remove a receipt that was entered in error", "A settlement that was known only from it goes too."),
		func(ctx context.Context, _ *call, in *byIDWithBody[reason]) (out removed, err error) {
			out.Removed, err = s.Reconciliation.RemoveReceipt(ctx, in.ID, in.Body.Reason)
			return out, err
		})
}
