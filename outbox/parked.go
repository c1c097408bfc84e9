package outbox

import (
	"context"
	"strconv"
	"time"
)

// ParkedLanes lists the lanes of a stream that have parked jobs. It reads one index entry for each.
func (t Table) ParkedLanes(ctx context.Context, stream string) ([]string, error) {
	var lanes []string
	err := t.DB.NewRaw(`
		WITH RECURSIVE lanes (lane) AS (
			SELECT ''
			UNION ALL
			SELECT (SELECT min(lane) FROM outbox WHERE state = 'parked' AND stream = ? AND lane > lanes.lane) FROM lanes WHERE lane IS NOT NULL)
		SELECT lane FROM lanes WHERE lane <> ''`, stream).Scan(ctx, &lanes)
	return lanes, err
}

// LeaseParked takes up to n of a lane's parked jobs for one worker, the longest due first.
func (t Table) LeaseParked(ctx context.Context, stream, lane string, n int) ([]Job, error) {
	return t.run(ctx, `
		UPDATE outbox SET state = 'running', generation = generation + 1, touched_at = now()
		WHERE id = ANY (ARRAY(
			SELECT id FROM outbox WHERE state = 'parked' AND stream = $1 AND lane = $2 ORDER BY run_at LIMIT $3 FOR UPDATE SKIP LOCKED))`+returning, stream, lane, n)
}

// parkBatch bounds one statement, during which its pool leases nothing.
const parkBatch = 5000

// ParkDue parks the due jobs of lanes that are behind. On their way through the broker, a wave of them would hold up the stream.
func (t Table) ParkDue(ctx context.Context, stream string, lanes []string, now time.Time) error {
	_, err := t.run(ctx, `
		UPDATE outbox SET state = 'parked', touched_at = now()
		WHERE id = ANY (ARRAY(
			SELECT id FROM outbox WHERE state = 'pending' AND stream = $1 AND lane = ANY ($2::text[]) AND run_at <= $3
			ORDER BY run_at LIMIT `+strconv.Itoa(parkBatch)+` FOR UPDATE SKIP LOCKED))`, stream, lanes, now)
	return err
}
