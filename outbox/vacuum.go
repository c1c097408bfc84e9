package outbox

import (
	"context"
	"log/slog"
	"time"
)

// vacuumAfter is how many published jobs make a vacuum worth its cost.
const vacuumAfter = 2000

// vacuum clears away finished jobs while the relay is busy. Each claim steps over their index entries,
// and autovacuum looks only once a minute, by when that is most of Postgres's work.
func (r *Relay) vacuum(ctx context.Context) {
	for rest := time.Second; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(rest):
		}
		if r.published.Load() < vacuumAfter {
			continue
		}
		r.published.Store(0)
		began := time.Now()
		if _, err := r.Table.DB.ExecContext(ctx, `VACUUM (SKIP_LOCKED, INDEX_CLEANUP ON, TRUNCATE OFF) outbox`); err != nil && ctx.Err() == nil {
			slog.WarnContext(ctx, "the outbox was not vacuumed", "error", err)
		}
		rest = max(time.Second, 50*time.Since(began)) // A large backlog takes long to scan.
	}
}
