package postgres

import (
	"cmp"
	"context"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/uptrace/bun"

	"payhub/domain/job"
	"payhub/domain/page"
	"payhub/outbox"
)

func sameWork(j job.Job) func(outbox.Job) bool {
	return func(row outbox.Job) bool {
		return row.Kind == j.Kind.Name && row.ObjectID == j.Object && row.RelatedID == j.Related
	}
}

func (db *DB) Enqueue(ctx context.Context, jobs ...job.Job) error {
	now := db.clock.Now()
	return db.within(ctx, func(t *tx) error {
		for _, j := range jobs {
			at := cmp.Or(j.RunAt, now)
			if i := slices.IndexFunc(t.jobs, sameWork(j)); i >= 0 {
				if at.Before(t.jobs[i].RunAt) {
					t.jobs[i].RunAt = at
				}
				continue
			}
			t.jobs = append(t.jobs, outbox.Job{
				Stream: string(j.Kind.Stream), Kind: j.Kind.Name, ObjectID: j.Object, RelatedID: j.Related, AppID: j.AppID, Lane: j.Lane,
				State: outbox.Pending, RunAt: at, Trace: t.traceparent(ctx), CreatedAt: now,
			})
		}
		return nil
	})
}

// insertJobs marks the jobs that can go straight to the relay. Their statements read them back, with their ids.
func (db *DB) insertJobs(jobs []outbox.Job) []statement {
	now, statements := db.clock.Now(), make([]statement, len(jobs))
	for i := range jobs {
		j := &jobs[i]
		row := j.ObjectID + " " + j.Kind + " " + j.RelatedID
		if j.RunAt.After(now) || !db.handoff.Takes(j.Stream) {
			statements[i] = statement{Statement: outbox.Insert(*j)}.as(insertJob, row)
			continue
		}
		j.State = outbox.Published
		statements[i] = statement{Statement: outbox.Insert(*j), take: func(types *pgtype.Map, columns []pgconn.FieldDescription, values [][]byte) error {
			return pgx.ScanRow(types, columns, values, j.Returned()...)
		}}.as(insertHandedJob, row)
	}
	return statements
}

// tellRelay follows the commit of jobs.
func (db *DB) tellRelay(ctx context.Context, jobs []outbox.Job) {
	var handed []outbox.Job
	now := db.clock.Now()
	for _, j := range jobs {
		if j.State == outbox.Published {
			handed = append(handed, j)
		} else if !j.RunAt.After(now) {
			db.handoff.Wake()
		}
	}
	db.handoff.Give(ctx, handed)
}

func (db *DB) Dequeue(ctx context.Context, jobs ...job.Job) error {
	return db.within(ctx, func(t *tx) error {
		for _, j := range jobs {
			t.jobs = slices.DeleteFunc(t.jobs, sameWork(j))
			t.last = append(t.last, statement{Statement: outbox.Delete(outbox.Job{Kind: j.Kind.Name, ObjectID: j.Object, RelatedID: j.Related})}.as(deleteJob, ""))
		}
		return nil
	})
}

// FinishJobs removes leased jobs in the transaction that records their effect.
func (db *DB) FinishJobs(ctx context.Context, jobs []outbox.Job) error {
	return db.writePrepared(ctx, statement{Statement: outbox.Finish(jobs)})
}

// Backlog counts the due jobs for which the hub may refuse new work. Neither a wave of renewals nor one slow party
// must pause everyone's payments, so parked jobs count only where they are news of money that has moved.
func (db *DB) Backlog(ctx context.Context) (int64, error) {
	var due int64
	err := scan(ctx, db, db.bun.NewRaw(`SELECT
		(SELECT count(*) FROM outbox WHERE state = 'pending' AND stream IN (?0) AND run_at <= ?1 AND lane NOT LIKE ?2) +
		(SELECT count(*) FROM outbox WHERE state IN ('published', 'running') AND lane NOT LIKE ?2) +
		(SELECT count(*) FROM outbox WHERE state = 'parked' AND stream = ?3)`, bun.List(job.Streams()), db.clock.Now(), "%"+job.Timers, job.Inbox), &due)
	return due, err
}

// DeadJobs lists dead jobs, newest first.
func (db *DB) DeadJobs(ctx context.Context, s outbox.Selection, r page.Request) (page.List[outbox.Job], error) {
	return pagedBySerial(ctx, db, outbox.SelectDead(db.bun, s), r, func(j outbox.Job) int64 { return j.ID })
}

// DeadJobIDs lists the ids of dead jobs.
func (db *DB) DeadJobIDs(ctx context.Context, s outbox.Selection) ([]int64, error) {
	return all[int64](ctx, db, outbox.SelectDead(db.bun, s).Column("id").Order("id"))
}

// ReviveJobs gives dead jobs a fresh set of tries, and returns them.
func (db *DB) ReviveJobs(ctx context.Context, s outbox.Selection) ([]outbox.Job, error) {
	return all[outbox.Job](ctx, db, outbox.Revive(db.bun, s, db.clock.Now()))
}

// DiscardJobs drops dead jobs, and returns them.
func (db *DB) DiscardJobs(ctx context.Context, s outbox.Selection) ([]outbox.Job, error) {
	return all[outbox.Job](ctx, db, outbox.Discard(db.bun, s))
}
