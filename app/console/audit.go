package console

import (
	"cmp"

	"payhub/domain/audit"
)

func listAudit(r *request) (*view, error) {
	list, err := r.DB.AuditLog(r.ctx, audit.Filter{PaymentID: r.query("payment"), ObjectID: r.query("object")}, r.page())
	log := paged(r, "Nothing is recorded about that.", list, nil)
	log.Rows, log.Steps = nil, dated(each(list.Data, func(record audit.Record) step {
		line, about := r.recordStep(record), cmp.Or(record.PaymentID, record.ObjectID)
		line.Note = join(" · ", either(about == record.Actor, "", short(about)), line.Note)
		line.URL = either(record.PaymentID == "", with(at("audit"), "object", about), at("payments", about))
		return line
	}))
	return r.filtered(&view{Title: "Audit log", Subtitle: "Who did what, newest first, with secrets masked.", Main: []section{log}},
		field{Name: "payment", Label: "Payment", Kind: line, Hint: "Payment id"},
		field{Name: "object", Label: "Object", Kind: line, Hint: "Other object's id"},
	), err
}
