package console

import (
	"context"
	"sync"
	"time"

	"payhub/domain/money"
)

// span is how far back the overview looks, and in what steps.
type span struct {
	name, label string
	step        time.Duration
	steps       int
}

var spans = []span{{"", "24 hours", time.Hour, 24}, {"hour", "Last hour", 2 * time.Minute, 30}, {"week", "7 days", 6 * time.Hour, 28}}

// traffic is a span's attempts, step by step. The last step is still under way.
type traffic struct {
	span
	since      time.Time
	currencies map[money.Currency]*series
	channels   map[string]*series
}

type series struct{ succeeded, failed, kept []int64 }

func newSeries(steps int) *series {
	return &series{make([]int64, steps), make([]int64, steps), make([]int64, steps)}
}

func seriesIn[K comparable](all map[K]*series, key K, steps int) *series {
	if all[key] == nil {
		all[key] = newSeries(steps)
	}
	return all[key]
}

func sum(values []int64) (total int64) {
	for _, v := range values {
		total += v
	}
	return total
}

// trafficCache reuses a slow result for twenty times as long as it took. So however many overviews are open,
// and however busy the hub is, a span keeps one connection busy for a twentieth of the time at most.
type trafficCache struct {
	mu   sync.Mutex
	kept map[span]keptTraffic
}

type keptTraffic struct {
	traffic
	until time.Time
}

func (c *Console) trafficIn(ctx context.Context, s span) (traffic, error) {
	const reuse, quick = 20, 50 * time.Millisecond
	c.traffic.mu.Lock()
	defer c.traffic.mu.Unlock()
	began := time.Now()
	if kept := c.traffic.kept[s]; began.Before(kept.until) {
		return kept.traffic, nil
	}
	t, err := c.readTraffic(ctx, s)
	if took := time.Since(began); err == nil && took > quick {
		c.traffic.kept[s] = keptTraffic{t, began.Add(reuse * took)}
	}
	return t, err
}

func (c *Console) readTraffic(ctx context.Context, s span) (traffic, error) {
	since := c.Clock.Now().Truncate(s.step).Add(-time.Duration(s.steps-1) * s.step)
	t := traffic{span: s, since: since, currencies: map[money.Currency]*series{}, channels: map[string]*series{}}
	rows, err := c.DB.Traffic(ctx, since, s.step)
	for _, row := range rows {
		i := min(row.Step, s.steps-1) // A provider's clock may be ahead.
		for _, into := range []*series{seriesIn(t.currencies, row.Currency, s.steps), seriesIn(t.channels, row.Channel, s.steps)} {
			into.succeeded[i] += row.Succeeded
			into.failed[i] += row.Failed
		}
		t.currencies[row.Currency].kept[i] += row.Kept
	}
	return t, err
}
