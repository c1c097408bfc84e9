package postgres

import (
	"context"

	"payhub/domain/inbox"
	"payhub/domain/notice"
	"payhub/domain/payment"
	"payhub/domain/problem"
	"payhub/domain/provider"
)

func (db *DB) InsertNotification(ctx context.Context, n inbox.Notification) error {
	return db.writePrepared(ctx, insertRow(db, "notifications", &n).as(insertNotification, ""))
}

func (db *DB) Notification(ctx context.Context, id string) (inbox.Notification, error) {
	if n := aheadOf(ctx).notifications[id]; n != nil {
		return *n, nil
	}
	return deref(row[inbox.Notification](ctx, db, "notification", "WHERE id = $1", id))
}

func (db *DB) FindAttempt(ctx context.Context, channel string, s provider.Signal) (*payment.Attempt, error) {
	if a, ok := aheadOf(ctx).attempts[s.Reference]; ok && a.Channel == channel {
		return &a, nil
	}
	for _, way := range []struct{ condition, name string }{
		{"reference = $2", s.Reference},
		{"provider_id = $2 AND provider_id <> ''", s.ProviderID},
		{"reference = (SELECT source FROM refund_parts WHERE reference = $2)", s.RefundReference},
		{"reference IN (SELECT source FROM refund_parts WHERE provider_id = $2 AND provider_id <> '')", s.RefundID},
	} {
		if way.name == "" {
			continue
		}
		if a, err := row[payment.Attempt](ctx, db, "attempt", "WHERE channel = $1 AND "+way.condition+" LIMIT 1", channel, way.name); !problem.IsNotFound(err) {
			return a, err
		}
	}
	return nil, problem.NotFound("attempt")
}

func (db *DB) SaveNotice(ctx context.Context, n notice.Notice) error {
	return db.write(ctx, db.insert(&n).On("CONFLICT (id) DO UPDATE").Set("sent_at = excluded.sent_at"))
}

func (db *DB) Notice(ctx context.Context, id string) (notice.Notice, error) {
	return one[notice.Notice](ctx, db, "notice", byID[notice.Notice](db, "", id))
}
