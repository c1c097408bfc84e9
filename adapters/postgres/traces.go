package postgres

import (
	"context"

	"payhub/adapters/tracing"
	"payhub/domain/job"
	"payhub/domain/payment"
)

// lockPayment also has the jobs that follow from a change to an open payment carry on the trace that created it,
// whichever notification or poll made the change. The payment's expiry job holds that trace. p is nil unless it was read ahead.
func (db *DB) lockPayment(ctx context.Context, p *payment.Payment, id string, args ...any) (_ *payment.Payment, err error) {
	if p == nil {
		p, err = db.payment(ctx, id, locked, args...)
	}
	span, t := tracing.Current(ctx), txOf(ctx)
	if err != nil || t == nil || span.TraceID() == "" {
		return p, err
	}
	if span.Set("payhub.payment_id", p.ID); !p.Status.Open() {
		return p, nil
	}
	traces, err := db.texts(ctx, `SELECT trace FROM outbox WHERE object_id = $1 AND kind = $2`, p.ID, job.ExpirePayment.Name)
	if len(traces) > 0 && span.Link(traces[0]) {
		t.detour = detour{from: span.Traceparent(), to: traces[0]}
	}
	return p, err
}

// detour sends the jobs of one span to another trace. A batch of jobs has many spans in one transaction.
type detour struct{ from, to string }

// traceparent is what a job that is enqueued now will run under.
func (t *tx) traceparent(ctx context.Context) string {
	own := tracing.Current(ctx).Traceparent()
	if own == t.detour.from {
		return t.detour.to
	}
	return own
}
