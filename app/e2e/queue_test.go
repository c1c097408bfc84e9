package e2e

import (
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/app/config"
	"payhub/app/hub"
	"payhub/domain/clock"
	"payhub/outbox"
)

// No relay or worker runs here, so each job stays as it is put.
func TestTheOutboxAtRest(t *testing.T) {
	t.Parallel()
	ctx, address := t.Context(), newDatabase(t)
	db, err := hub.OpenDatabase(ctx, config.Vault{Database: config.Database{DatabaseURL: address, DatabaseConnections: 4}}, clock.System{})
	require.NoError(t, err)
	defer db.Close()
	conn, err := pgx.Connect(ctx, address)
	require.NoError(t, err)
	defer conn.Close(ctx)

	only := func(j outbox.Job) outbox.Job {
		require.NoError(t, conn.QueryRow(ctx, `WITH gone AS (DELETE FROM outbox)
			INSERT INTO outbox (stream, kind, object_id, lane, state, run_at, created_at) VALUES ($1, 'test', gen_random_uuid(), $2, $3, $4, now()) RETURNING id`,
			j.Stream, j.Lane, j.State, j.RunAt).Scan(&j.ID))
		return j
	}
	state := func() (s outbox.State) {
		require.NoError(t, conn.QueryRow(ctx, `SELECT state FROM outbox`).Scan(&s))
		return s
	}
	due, later := time.Now().Add(-time.Second).UTC().Truncate(time.Microsecond), time.Now().Add(time.Hour)

	for name, c := range map[string]struct {
		job     outbox.Job
		backlog int64
		parks   bool // When the lanes "alipay timers" and "other" of SYNC are behind.
	}{
		"a due job":             {job: outbox.Job{Stream: "SYNC", Lane: "alipay", State: outbox.Pending, RunAt: due}, backlog: 1},
		"a running job":         {job: outbox.Job{Stream: "SYNC", Lane: "other", State: outbox.Running, RunAt: due}, backlog: 1},
		"another stream's job":  {job: outbox.Job{Stream: "REFUND", Lane: "other", State: outbox.Pending, RunAt: due}, backlog: 1},
		"a job for later":       {job: outbox.Job{Stream: "SYNC", Lane: "other", State: outbox.Pending, RunAt: later}},
		"a dead job":            {job: outbox.Job{Stream: "SYNC", Lane: "other", State: outbox.Dead, RunAt: due}},
		"a due renewal":         {job: outbox.Job{Stream: "SYNC", Lane: "alipay timers", State: outbox.Pending, RunAt: due}, parks: true},
		"a published renewal":   {job: outbox.Job{Stream: "SYNC", Lane: "alipay timers", State: outbox.Published, RunAt: due}},
		"a parked webhook":      {job: outbox.Job{Stream: "NOTIFY_APP", Lane: "app", State: outbox.Parked, RunAt: due}},
		"a parked notification": {job: outbox.Job{Stream: "INBOX", Lane: "ebanx", State: outbox.Parked, RunAt: due}, backlog: 1},
	} {
		only(c.job)
		backlog, err := db.Backlog(ctx)
		require.NoError(t, err)
		assert.Equal(t, c.backlog, backlog, name)
		want := outbox.Depth{Stream: c.job.Stream}
		if c.job.State == outbox.Dead {
			want.Dead = 1
		} else if c.job.RunAt.Equal(due) {
			want.Due, want.OldestDue = 1, due
		}
		depths, err := db.Outbox().Depths(ctx, []string{c.job.Stream, "NOTICE"}, time.Now())
		require.NoError(t, err)
		depths[0].OldestDue = depths[0].OldestDue.UTC()
		assert.Equal(t, []outbox.Depth{want, {Stream: "NOTICE"}}, depths, name)
		require.NoError(t, db.Outbox().ParkDue(ctx, "SYNC", []string{"alipay timers", "other"}, time.Now()))
		if c.parks {
			c.job.State = outbox.Parked
		}
		assert.Equal(t, c.job.State, state(), name)
	}

	assert.False(t, db.Handoff().Takes("INBOX"))
	db.Handoff().Give(ctx, []outbox.Job{only(outbox.Job{Stream: "INBOX", State: outbox.Published, RunAt: due})})
	assert.Equal(t, outbox.Pending, state(), "a job whose relay stopped during its commit is left for any other")
}
