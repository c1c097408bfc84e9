package postgres

import (
	"context"

	"payhub/domain/audit"
	"payhub/domain/page"
)

func (db *DB) Audit(ctx context.Context, records ...audit.Record) error {
	return db.within(ctx, func(t *tx) error {
		for i := range records {
			t.last = append(t.last, insertRow(db, "audit_log", &records[i]).as(insertRecord, ""))
		}
		return nil
	})
}

// AuditLog lists records, newest first. An object that belongs to a payment is found through that payment.
func (db *DB) AuditLog(ctx context.Context, f audit.Filter, r page.Request) (page.List[audit.Record], error) {
	q := equal(fromTable[audit.Record](db, "audit_log"), "app_id", f.AppID, "payment_id", f.PaymentID, "object_id", f.ObjectID)
	if f.ObjectID != "" && f.PaymentID == "" {
		q = q.Where("payment_id = ''")
	}
	return pagedBySerial(ctx, db, q, r, func(record audit.Record) int64 { return record.ID })
}
