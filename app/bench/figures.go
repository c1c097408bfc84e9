package main

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"slices"
	"text/tabwriter"
)

// figures holds each run's value under its key.
type figures map[string][]float64

// target is a bound on a figure: at least min, or at most max.
type target struct{ min, max float64 }

var targets = map[string]target{
	"lifecycle_vs_pgbench":   {min: 0.12},
	"outbox_vs_river":        {min: 1.8},
	"intake_vs_sync_engine":  {min: 1.5},
	"create_overhead_p50_ms": {max: 5},
	"webhook_ack_p99_ms":     {max: 50},
	"paid_to_app_p99_ms":     {max: 150},
	"slow_provider_ratio":    {min: 0.8},
	"aged_ratio":             {min: 0.9},
	"renewals_growth":        {max: 11},
	"peak_rss_mib":           {max: 256},
	"dev_warm_start_s":       {max: 3},
}

func (f figures) add(key string, value float64) float64 {
	f[key] = append(f[key], value)
	fmt.Printf("  %-32s %.4g\n", key, value)
	return value
}

// percentile is the value that the given share of the values do not exceed.
func percentile(values []float64, share float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return sorted[max(int(math.Ceil(share*float64(len(sorted))))-1, 0)]
}

func (f figures) median(key string) float64 { return percentile(f[key], 0.5) }

// write saves each median under its key, and every run's value under "runs".
func (f figures) write(path string) error {
	document := map[string]any{"runs": f}
	for key := range f {
		document[key] = f.median(key)
	}
	text, err := json.MarshalIndent(document, "", "  ")
	if err != nil {
		return err
	}
	return os.WriteFile(path, append(text, '\n'), 0o644)
}

func (f figures) print(out io.Writer) {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\nfigure\tmedian\tleast\tmost\ttarget")
	for _, key := range slices.Sorted(maps.Keys(f)) {
		median, verdict := f.median(key), ""
		if t, ok := targets[key]; ok {
			verdict = fmt.Sprintf("≥ %g", t.min)
			if t.max > 0 {
				verdict = fmt.Sprintf("≤ %g", t.max)
			}
			if median < t.min || (t.max > 0 && median > t.max) {
				verdict += "  MISSED"
			}
		}
		fmt.Fprintf(table, "%s\t%.4g\t%.4g\t%.4g\t%s\n", key, median, slices.Min(f[key]), slices.Max(f[key]), verdict)
	}
	check(table.Flush())
}
