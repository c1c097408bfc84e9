package api

import (
	"context"

	files "payhub/app/finance"
	"payhub/domain/audit"
	"payhub/domain/ledger"
	"payhub/domain/page"
)

type listEntries struct {
	page.Request
	PaymentID string         `query:"payment_id" maxLength:"128"`
	Account   ledger.Account `query:"account" maxLength:"128" example:"channel:stripe"`
}

type exportEntries struct {
	Download
	Account ledger.Account `query:"account" maxLength:"128" example:"channel:stripe"`
}

type listAudit struct {
	page.Request
	PaymentID string `query:"payment_id" maxLength:"128"`
	ObjectID  string `query:"object_id" maxLength:"128" doc:"Add payment_id for an object that belongs to a payment, such as a refund."`
}

func (s *server) books() {
	route(s, operation{
		ID: "listLedgerEntries", Route: "GET /v1/ledger/entries", Summary: "List ledger entries", Roles: staff, Doc: "Each moves one amount from its credit account to its debit account.",
	}, func(ctx context.Context, c *call, in *listEntries) (page.List[ledger.Entry], error) {
		return s.DB.LedgerEntries(ctx, ledger.Filter{AppID: c.Scope, PaymentID: in.PaymentID, Account: in.Account}, in.Request)
	})
	routeExport(s, operation{ID: "exportLedger", Summary: "Export ledger entries", Roles: finance, Doc: "Newest first, of one account or of all."}, "/v1/exports/ledger",
		func(ctx context.Context, c *call, in *exportEntries) (files.Export, error) {
			return files.ExportEntries(ctx, func(ctx context.Context, r page.Request) (page.List[ledger.Entry], error) {
				return s.DB.LedgerEntries(ctx, ledger.Filter{AppID: c.Scope, Account: in.Account}, r)
			}, in.Format)
		})
	route(s, operation{
		ID: "listLedgerBalances", Route: "GET /v1/ledger/balances", Summary: "Read the ledger's balances", Roles: finance,
		Doc: "Per account and currency. Gift cards and customers' balances are summed as wallets.",
	}, func(ctx context.Context, c *call, _ *struct{}) (page.List[ledger.Balance], error) {
		balances, err := s.DB.LedgerBalances(ctx, c.Scope)
		return page.Whole(balances), err
	})
	route(s, operation{
		ID: "listAudit", Route: "GET /v1/audit", Summary: "Read the audit log", Roles: staff, Doc: "Who did what, newest first.",
	}, func(ctx context.Context, c *call, in *listAudit) (page.List[audit.Record], error) {
		return s.DB.AuditLog(ctx, audit.Filter{AppID: c.Scope, PaymentID: in.PaymentID, ObjectID: in.ObjectID}, in.Request)
	})
}
