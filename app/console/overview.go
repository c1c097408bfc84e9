package console

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"payhub/domain/channel"
	"payhub/domain/money"
)

// overview is the top of the first page.
type overview struct {
	Needs   []need
	Volumes []volume
	From    string
}

// need is work that waits for a person.
type need struct {
	Count      int64
	Label, URL string
	Tone       tone
}

type volume struct {
	Currency money.Currency
	Total    string
	Payments string
	Chart    *chart
}

func showOverview(r *request) (*view, error) {
	s := spans[max(slices.IndexFunc(spans, func(s span) bool { return s.name == r.query("span") }), 0)]
	t, errTraffic := r.trafficIn(r.ctx, s)
	needs, errNeeds := r.needs()
	channels, errChannels := r.DB.Channels(r.ctx)
	queues, errQueues := r.queueTable()
	if err := cmp.Or(errTraffic, errNeeds, errChannels, errQueues); err != nil {
		return nil, err
	}
	return &view{
		Title: "Overview", Tabs: r.tabs("span", each(spans, func(s span) option { return option{s.name, s.label} })...),
		Overview: &overview{Needs: needs, Volumes: volumes(t), From: t.since.Format(stepLayout)},
		Main:     []section{r.channelTable(channels, t)}, Side: []section{queues},
	}, nil
}

func (r *request) needs() ([]need, error) {
	w, err := r.DB.Waiting(r.ctx)
	one := func(n int64, singular, plural, address string, mood tone) need {
		return need{n, either(n == 1, singular, plural), address, mood}
	}
	return slices.DeleteFunc([]need{
		one(w.DeadLetters, "dead letter", "dead letters", at("dead-letters"), bad),
		one(w.StuckRefunds, "stuck refund", "stuck refunds", with(at("refunds"), "status", "stuck"), bad),
		one(w.Reviews, "payment to review", "payments to review", with(at("payments"), "status", "review"), bad),
		one(w.Disputes, "open dispute", "open disputes", with(at("disputes"), "status", "open"), waiting),
		one(w.Approvals, "refund to approve", "refunds to approve", with(at("refunds"), "status", "pending_approval"), waiting),
		one(w.Payouts, "manual payout", "manual payouts", with(at("refunds"), "status", "manual"), waiting),
		one(w.Findings, "open finding", "open findings", at("findings"), waiting),
	}, func(n need) bool { return n.Count == 0 || !r.may(n.URL) }), err
}

// volumes puts the busiest currency first.
func volumes(t traffic) []volume {
	var all []volume
	for _, currency := range slices.SortedFunc(maps.Keys(t.currencies), func(a, b money.Currency) int {
		return cmp.Or(cmp.Compare(sum(t.currencies[b].succeeded), sum(t.currencies[a].succeeded)), cmp.Compare(a, b))
	}) {
		s := t.currencies[currency]
		if n := sum(s.succeeded); n > 0 {
			all = append(all, volume{
				Currency: currency, Total: priced(money.New(sum(s.kept), currency)), Payments: count(n).Text + either(n == 1, " charge", " charges"),
				Chart: bars("Volume in "+string(currency), s.kept, nil, func(i int) string { return t.stepName(i) + ": " + priced(money.New(s.kept[i], currency)) }),
			})
		}
	}
	return all
}

func (r *request) channelTable(channels []channel.Channel, t traffic) section {
	of := func(c channel.Channel) *series { return cmp.Or(t.channels[c.Name], newSeries(t.steps)) }
	ended := func(c channel.Channel) int64 { return sum(of(c).succeeded) + sum(of(c).failed) }
	busiest := slices.SortedStableFunc(slices.Values(channels), func(a, b channel.Channel) int { return cmp.Compare(ended(b), ended(a)) })
	s := table("Channels", "No channels yet. The hub needs one to take payments.", busiest, []column[channel.Channel]{
		{"Channel", func(c channel.Channel) cell { return channelLink(c.Name) }},
		{"Health now", r.health},
		{"Success", func(c channel.Channel) cell {
			return cell{Text: fmt.Sprintf("%.1f%%", 100*float64(sum(of(c).succeeded))/float64(ended(c))), Figure: true, Whole: true}.when(ended(c) > 0)
		}},
		{"Attempts", func(c channel.Channel) cell { return count(ended(c)) }},
		{"", func(c channel.Channel) cell {
			s := of(c)
			return cell{Chart: bars("Attempts on "+c.Name, s.succeeded, s.failed, func(i int) string {
				return fmt.Sprintf("%s: %d paid, %d failed", t.stepName(i), s.succeeded[i], s.failed[i])
			})}
		}},
	})
	s.Intro = "Of the attempts that were paid or failed. A payer who walks away does not count."
	return s
}

const stepLayout = "Jan 2, 15:04"

func (t traffic) stepName(i int) string {
	return t.since.Add(time.Duration(i) * t.step).Format(stepLayout)
}
