package gateway

import (
	"context"

	"payhub/app/hub"
	"payhub/domain/civil"
	"payhub/domain/page"
	"payhub/domain/reconcile"
)

// report reads the parameters that /query/bill and /query/settle share.
func (r *request) report() (channel string, day civil.Date, p page.Request, err error) {
	channel, p = r.required("channel"), page.Request{Cursor: r.text("cursor", 200), Limit: int(r.number("limit"))}
	if day, err = civil.ParseDate(r.required("date")); err != nil {
		r.refuse("date", "must be a day, as YYYY-MM-DD")
	}
	return channel, day, p, r.done()
}

func bill(ctx context.Context, h *hub.Hub, r *request) (reconcile.Bill, error) {
	channel, day, p, err := r.report()
	if err != nil {
		return reconcile.Bill{}, err
	}
	return h.Reconciliation.Bill(ctx, r.appID, channel, day, p)
}

func settle(ctx context.Context, h *hub.Hub, r *request) (page.List[reconcile.Share], error) {
	channel, day, p, err := r.report()
	if err != nil {
		return page.List[reconcile.Share]{}, err
	}
	return h.Reconciliation.Shares(ctx, r.appID, channel, day, p)
}
