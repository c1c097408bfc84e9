// Command bench measures the real binary beside its peers, on loopback. docs/performance.md has the method.
// It reads CPU time and memory from /proc, so it runs on Linux.
package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"syscall"
	"time"

	"github.com/alecthomas/kong"
)

type options struct {
	Only     []string      `help:"The parts to run, instead of all: lifecycle, outbox, intake, credits, aged, start, renewals."`
	Runs     int           `default:"3" help:"Each figure is the median of this many."`
	Duration time.Duration `default:"10s" help:"Of one run."`
	Aged     int           `default:"1000000" help:"Stored payments, compared with a tenth as many. Also the size of the backlog."`
	Renewals int           `default:"100000" help:"Due subscriptions, compared with a tenth as many."`
	Profile  string        `placeholder:"DIR" help:"Write the hub's CPU profile and Postgres's costliest statements here."`
	Binary   string        `default:"bin/payhub" type:"existingfile"`
	River    string        `default:"bin/tools/river-peer"`
	Out      string        `default:"bin/bench.json"`
}

var parts = []struct {
	name string
	run  func(*rig)
}{
	{"lifecycle", measureLifecycle}, {"outbox", measureOutbox}, {"intake", measureIntake}, {"credits", measureCredits},
	{"aged", measureAged}, {"start", measureStart}, {"renewals", measureRenewals},
}

func main() {
	var o options
	kong.Parse(&o)
	slog.SetLogLoggerLevel(slog.LevelWarn)
	debug.SetGCPercent(400) // The load should take as little as it can of the cores that it measures.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, o)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

// failure ends the benchmark at a step that went wrong: a figure from a run with errors would mean nothing.
type failure struct{ error }

func check(err error) {
	if err != nil {
		panic(failure{err})
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func run(ctx context.Context, o options) (err error) {
	r := &rig{options: o, ctx: ctx, figures: map[string][]float64{}}
	defer r.close()
	defer func() {
		if cause := recover(); cause != nil {
			f, ok := cause.(failure)
			if !ok {
				panic(cause)
			}
			err = f.error
		}
	}()
	r.start()
	for _, part := range parts {
		if len(o.Only) == 0 || slices.Contains(o.Only, part.name) {
			fmt.Printf("\n%s\n", part.name)
			part.run(r)
			check(r.figures.write(o.Out))
		}
	}
	r.figures.print(os.Stdout)
	return nil
}
