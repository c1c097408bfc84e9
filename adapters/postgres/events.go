package postgres

import (
	"context"

	"payhub/domain/event"
	"payhub/domain/page"
	"payhub/domain/problem"
)

func (db *DB) InsertEvent(ctx context.Context, e event.Event) error {
	return db.writePrepared(ctx, insertRow(db, "events", &e).as(insertEvent, ""))
}

func (db *DB) Event(ctx context.Context, appID, id string) (event.Event, error) {
	return deref(row[event.Event](ctx, db, "event", "WHERE id = "+inApp, id, appID))
}

// eventRead is one webhook's question and its answer. A batch of them asks at the same moment.
type eventRead struct {
	id    string
	found *event.Event
}

func (db *DB) EventToSend(_ context.Context, id string) (event.Event, error) {
	read := &eventRead{id: id}
	err := db.eventReads.join(read)
	if err == nil && read.found == nil {
		err = problem.NotFound("event")
	}
	return deref(read.found, err)
}

func (db *DB) readEvents(reads []*eventRead) error {
	ctx, cancel := context.WithTimeout(context.Background(), commitTimeout)
	defer cancel()
	ids := make([]string, len(reads))
	for i, read := range reads {
		ids[i] = read.id
	}
	events, err := rows[event.Event](ctx, db, "WHERE id = "+anyOf, ids)
	for _, e := range events {
		for _, read := range reads {
			if read.id == e.ID {
				read.found = e
			}
		}
	}
	return err
}

func (db *DB) Deliveries(ctx context.Context, eventID string) ([]event.Delivery, error) {
	return all[event.Delivery](ctx, db, from[event.Delivery](db).Where("event_id = ?", eventID).Order("at"))
}

func (db *DB) ListEvents(ctx context.Context, f event.Filter, r page.Request) (page.List[event.Event], error) {
	q := equal(from[event.Event](db), "app_id", f.AppID, "payment_id", f.PaymentID, "type", string(f.Type), "object_id", f.ObjectID)
	if f.ObjectID != "" {
		// It holds for every row, and shows the planner which of two indexes can have the object.
		q = q.Where("payment_id = ?0 OR (object_id = ?0 AND object_id <> payment_id)", f.ObjectID)
	}
	list, err := paged(ctx, db, q, r, func(e event.Event) string { return e.ID })
	if err != nil {
		return list, err
	}
	events := make([]*event.Event, len(list.Data))
	for i := range list.Data {
		events[i] = &list.Data[i]
		events[i].Deliveries = []event.Delivery{}
	}
	return list, attach(ctx, db, events, func(e *event.Event) string { return e.ID }, from[event.Delivery](db).Order("at"), "event_id",
		func(d event.Delivery) string { return d.EventID },
		func(e *event.Event, d event.Delivery) { e.Deliveries = append(e.Deliveries, d) })
}

func (db *DB) InsertDelivery(ctx context.Context, d event.Delivery) error {
	return db.writePrepared(ctx, insertRow(db, "deliveries", &d).as(insertDelivery, ""))
}

func (db *DB) Endpoints(ctx context.Context, appID string) ([]event.Endpoint, error) {
	return cached(ctx, db, "endpoints "+appID, func() ([]event.Endpoint, error) {
		return all[event.Endpoint](ctx, db, from[event.Endpoint](db).Where("app_id = ?", appID).Order("id DESC"))
	})
}

func (db *DB) LockEndpoint(ctx context.Context, appID, id string) (event.Endpoint, error) {
	return one[event.Endpoint](ctx, db, "webhook endpoint", byID[event.Endpoint](db, appID, id).For(forUpdate))
}

func (db *DB) SaveEndpoint(ctx context.Context, e event.Endpoint) error {
	return db.writeSetup(ctx, db.upsert(&e))
}
