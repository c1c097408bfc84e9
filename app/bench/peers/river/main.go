// Command river does the outbox benchmark's work with River: a business row and its job in one commit,
// and then the job's effect. It prints jobs a second. Usage: river DATABASE_URL JOBS WRITERS
package main

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"os"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver/riverpgxv5"
	"github.com/riverqueue/river/rivermigrate"
)

const insertRow = `INSERT INTO audit_log (at, app_id, payment_id, object_id, actor, action, detail) VALUES (now(), '', '', $1, 'bench', $2, '{}')`

type order struct {
	ID string `json:"id"`
}

func (order) Kind() string { return "order" }

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func main() {
	ctx := context.Background()
	jobs, writers := int64(must(strconv.Atoi(os.Args[2]))), must(strconv.Atoi(os.Args[3]))
	pool := must(pgxpool.New(ctx, os.Args[1]+"&pool_max_conns=40"))
	must(must(rivermigrate.New(riverpgxv5.New(pool), nil)).Migrate(ctx, rivermigrate.DirectionUp, nil))
	must(pool.Exec(ctx, "TRUNCATE river_job"))

	// River completes jobs in batches after their effect, which is its fastest way, and weaker than completing them with it.
	var worked sync.WaitGroup
	worked.Add(int(jobs))
	workers := river.NewWorkers()
	river.AddWorker(workers, river.WorkFunc(func(ctx context.Context, job *river.Job[order]) error {
		defer worked.Done()
		must(pool.Exec(ctx, insertRow, job.Args.ID, "effect"))
		return nil
	}))
	client := must(river.NewClient(riverpgxv5.New(pool), &river.Config{
		Queues: map[string]river.QueueConfig{river.QueueDefault: {MaxWorkers: 500}}, Workers: workers,
		FetchCooldown: 20 * time.Millisecond, FetchPollInterval: 20 * time.Millisecond, Logger: slog.New(slog.DiscardHandler),
	}))
	check(client.Start(ctx))

	began := time.Now()
	var next atomic.Int64
	for range writers {
		go func() {
			for n := next.Add(1); n <= jobs; n = next.Add(1) {
				id := fmt.Sprint(began.UnixNano(), n)
				check(pgx.BeginFunc(ctx, pool, func(tx pgx.Tx) error {
					must(tx.Exec(ctx, insertRow, id, "order"))
					_, err := client.InsertTx(ctx, tx, order{ID: id}, nil)
					return err
				}))
			}
		}()
	}
	worked.Wait()
	check(client.Stop(ctx)) // It waits for the last completions.
	fmt.Println(float64(jobs) / time.Since(began).Seconds())
}
