package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"slices"
	"text/tabwriter"
	"time"

	"payhub/app/client"
	"payhub/app/dev"
	"payhub/domain/channel"
	"payhub/domain/civil"
	"payhub/domain/page"
	"payhub/domain/reconcile"
)

// remote says which running hub a command calls.
type remote struct {
	APIURL string `name:"api-url" env:"PAYHUB_API_URL" placeholder:"URL" help:"The hub's internal listener."`
	APIKey string `name:"api-key" env:"PAYHUB_API_KEY" placeholder:"KEY" help:"A finance or admin key of the whole hub."`
	Data   string `placeholder:"DIR" help:"Use the running dev in this folder instead (.payhub, without --api-url)."`
}

func (r remote) client() (client.Client, error) {
	if r.APIURL != "" && r.Data == "" {
		return client.Client{URL: r.APIURL, Key: r.APIKey}, nil
	}
	info, err := dev.ReadInfo(cmp.Or(r.Data, ".payhub"))
	if err != nil && r.Data == "" {
		err = errors.New("name the hub with --api-url and --api-key, or a running dev with --data")
	}
	return client.Client{URL: info.APIURL, Key: info.FinanceKey}, err
}

// span is the provider's days that a command is about.
type span struct {
	Day  civil.Date `placeholder:"YYYY-MM-DD" xor:"from,to" help:"One day, in the provider's zone."`
	From civil.Date `placeholder:"YYYY-MM-DD" xor:"from" help:"The first of several days."`
	To   civil.Date `placeholder:"YYYY-MM-DD" xor:"to" help:"The last of them."`
}

func (s span) days() (reconcile.Days, error) {
	days := reconcile.Between(cmp.Or(s.Day, s.From), s.To)
	return days, days.Check()
}

type reconcileCommand struct {
	remote
	Channel []string `placeholder:"NAME" help:"The channels. Without any, all of them and the inward check."`
	span
	Refetch bool `help:"Fetch days again that already have a statement."`
	Strict  bool `help:"Exit with an error when findings wait for finance."`
}

func (c reconcileCommand) Run(ctx context.Context) error {
	hub, err := c.client()
	if err != nil {
		return err
	}
	days, err := c.days()
	if err != nil {
		return err
	}
	if c.Channel == nil {
		channels, err := client.Get[page.List[channel.Channel]](ctx, hub, "/v1/channels")
		if err != nil {
			return err
		}
		c.Channel = page.Map(channels, func(c channel.Channel) string { return c.Name }).Data
		c.Channel = append(c.Channel, "") // The inward check.
	}
	var runIDs []string
	for _, name := range c.Channel {
		run, err := client.Post[reconcile.Run](ctx, hub, "/v1/reconciliations", reconcile.Request{Channel: name, Days: days, Refetch: c.Refetch})
		if err != nil {
			return fmt.Errorf("%s: %w", title(name), err)
		}
		runIDs = append(runIDs, run.ID)
	}
	open, err := report(ctx, hub, runIDs)
	if err == nil && open > 0 && c.Strict {
		err = fmt.Errorf("%d findings wait for finance", open)
	}
	return err
}

func (r remote) follow(ctx context.Context, runIDs []string) error {
	hub, err := r.client()
	if err == nil && len(runIDs) > 0 {
		_, err = report(ctx, hub, runIDs)
	}
	return err
}

func title(channelName string) string { return cmp.Or(channelName, "(inward)") }

// await prints a run's progress to standard error until it ends.
func await(ctx context.Context, hub client.Client, runID string) (reconcile.Run, error) {
	for printed := time.Now(); ; time.Sleep(50 * time.Millisecond) {
		run, err := client.Get[reconcile.Run](ctx, hub, "/v1/reconciliations/"+runID)
		if err != nil || run.Status == reconcile.Finished || run.Status == reconcile.Failed {
			return run, err
		}
		if time.Since(printed) > time.Second {
			fmt.Fprintf(os.Stderr, "%s: %s, %d rows checked\n", title(run.Channel), cmp.Or(run.Stage, string(run.Status)), run.Checked)
			printed = time.Now()
		}
	}
}

// shownFindings is how many open findings of a channel the summary lists.
const shownFindings = 10

// report waits for runs, prints what they found, and returns how many findings are open on their channels.
func report(ctx context.Context, hub client.Client, runIDs []string) (open int64, failure error) {
	var runs []reconcile.Run
	for _, runID := range runIDs {
		run, err := await(ctx, hub, runID)
		if err != nil {
			return 0, err
		}
		runs = append(runs, run)
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "CHANNEL\tDAYS\tROWS\tMATCHED\tHEALED\tCARRIED OVER\tCLEARED\tNEW\tOPEN\tWITHOUT STATEMENT")
	latest := map[string]reconcile.Run{}
	for _, r := range runs {
		fmt.Fprintf(table, "%s\t%s\t%d\t%d\t%d\t%d\t%d\t%d\t%d\t%s\n", title(r.Channel), r.Days, r.Checked, r.Matched, r.Healed, r.CarriedOver, r.Cleared, r.Opened, r.OpenFindings, spans(r.Uncovered))
		if r.Error != "" {
			failure = errors.Join(failure, fmt.Errorf("%s: %s", title(r.Channel), r.Error))
		}
		if r.FinishedAt.After(latest[r.Channel].FinishedAt) {
			latest[r.Channel] = r
		}
	}
	if err := table.Flush(); err != nil {
		return 0, err
	}
	for _, r := range runs {
		if latest[r.Channel].ID == r.ID && r.OpenFindings > 0 {
			open, failure = open+r.OpenFindings, errors.Join(failure, printOpen(ctx, hub, r))
		}
	}
	if open == 0 && failure == nil {
		fmt.Println("\nNothing waits for finance.")
	}
	return open, failure
}

func spans(days []reconcile.Days) string {
	switch len(days) {
	case 0:
		return "-"
	case 1:
		return days[0].String()
	}
	return fmt.Sprintf("%s and %d more", days[0], len(days)-1)
}

func printOpen(ctx context.Context, hub client.Client, r reconcile.Run) error {
	path := "/v1/findings?status=open"
	if r.Channel != "" {
		path += "&channel=" + url.QueryEscape(r.Channel)
	}
	list, err := client.Get[page.List[reconcile.Finding]](ctx, hub, path)
	findings := slices.DeleteFunc(list.Data, func(f reconcile.Finding) bool { return f.Channel != r.Channel })
	findings = findings[:min(len(findings), shownFindings)]
	fmt.Printf("\n%s: %d open\n", title(r.Channel), r.OpenFindings)
	for _, f := range findings {
		fmt.Printf("  %s  %s  %s  %s\n    %s\n", f.ID, f.Day, f.Kind, cmp.Or(f.Reference, f.ProviderID, f.PaymentID), f.Message)
	}
	if more := r.OpenFindings - int64(len(findings)); more > 0 {
		fmt.Printf("  and %d more at GET %s\n", more, path)
	}
	return err
}
