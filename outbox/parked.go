package outbox

import "context"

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
