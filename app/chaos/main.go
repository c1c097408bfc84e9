// Command chaos runs a cluster of real processes on loopback, breaks it under load, and then checks the hub's promise
// against the simulators' books, the sample app's inbox and its own record of what was acknowledged. See docs/chaos.md.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/alecthomas/kong"
)

// options size one run.
type options struct {
	Payhub   string        `default:"bin/payhub" type:"existingfile" help:"The binary under test."`
	Payments int           `default:"5000" help:"Orders for each seed. The storm also lasts until every kind of fault has fired."`
	Rate     int           `default:"200" help:"The most orders to start in a second."`
	Calm     time.Duration `default:"5s" help:"The mean pause between two faults of hub nodes. Those of other groups are in proportion."`
	Patience time.Duration `default:"75s" help:"How long after the storm clients go on retrying, and recoveries are timed."`
	Limit    time.Duration `default:"1h" help:"Ends the storm early, with fewer orders."`
}

type command struct {
	options
	Seeds []uint64 `default:"1" help:"One run for each, on a fresh cluster."`
	Keep  bool     `help:"Keep the data and logs of a run that passes too."`
}

func main() {
	playRole()
	var c command
	kong.Parse(&c, kong.Name("chaos"), kong.Description("Breaks a payhub cluster on loopback, and checks that its promise held."))
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := c.run(ctx)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "chaos:", err)
		os.Exit(1)
	}
}

func (c command) run(ctx context.Context) error {
	if c.Rate < 1 || c.Calm <= 0 {
		return errors.New("--rate and --calm must be above zero")
	}
	total := newReport()
	for _, seed := range c.Seeds {
		dir, err := os.MkdirTemp("", "payhub-chaos-")
		if err != nil {
			return err
		}
		fmt.Printf("Seed %d, in %s\n", seed, dir)
		t := newTrial(c.options, seed, dir, os.Stdout)
		err = t.run(ctx)
		t.stop()
		fmt.Printf("\n## Seed %d\n%s\n", seed, t.report)
		if err == nil && len(t.report.breaches) > 0 {
			err = errors.New("the promise was broken")
		}
		if err == nil && !c.Keep {
			err = os.RemoveAll(dir)
		}
		if err != nil {
			return fmt.Errorf("seed %d: %w; the data and logs are in %s", seed, err, dir)
		}
		total.add(t.report)
	}
	if len(c.Seeds) > 1 {
		fmt.Printf("## All %d seeds\n%s", len(c.Seeds), total)
	}
	return nil
}
