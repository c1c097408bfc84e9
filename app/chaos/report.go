package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"
)

// report is what one or more runs measured. It prints as Markdown.
type report struct {
	mu          sync.Mutex
	counts      map[string]int64
	faults      map[string]int
	recoveries  map[string][]time.Duration
	grantDelays []time.Duration // From each charge at a provider to its grant.
	breaches    []breach
}

func newReport() *report {
	return &report{counts: map[string]int64{}, faults: map[string]int{}, recoveries: map[string][]time.Duration{}}
}

func (r *report) count(name string, n int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.counts[name] += n
}

func (r *report) fired(fault string, times int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.faults[fault] += times
}

func (r *report) recovered(fault string, after ...time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.recoveries[fault] = append(r.recoveries[fault], after...)
}

func (r *report) hasFired(fault string) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.faults[fault] > 0
}

// blows counts the faults that hit a process or the infrastructure.
func (r *report) blows() (n int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, name := range faultNames() {
		if name != appFailing {
			n += r.faults[name]
		}
	}
	return n
}

func faultNames() (names []string) {
	for _, group := range groups {
		for _, f := range group.faults {
			names = append(names, f.name)
		}
	}
	return names
}

func (r *report) add(other *report) {
	for name, n := range other.counts {
		r.count(name, n)
	}
	for name, n := range other.faults {
		r.fired(name, n)
		r.recovered(name, other.recoveries[name]...)
	}
	r.grantDelays, r.breaches = append(r.grantDelays, other.grantDelays...), append(r.breaches, other.breaches...)
}

func percentile(times []time.Duration, percent int) string {
	if len(times) == 0 {
		return ""
	}
	return slices.Sorted(slices.Values(times))[(len(times)-1)*percent/100].Round(100 * time.Millisecond).String()
}

func (r *report) String() string {
	const examples = 5
	var text strings.Builder
	text.WriteString("\n| Fault | Fired | Median recovery | Longest |\n|---|--:|--:|--:|\n")
	for _, name := range append(faultNames(), slices.Sorted(maps.Values(providerFaults))...) {
		fmt.Fprintf(&text, "| %s | %d | %s | %s |\n", name, r.faults[name], percentile(r.recoveries[name], 50), percentile(r.recoveries[name], 100))
	}
	fmt.Fprintf(&text, "\n| Total | |\n|---|--:|\n| Process and infrastructure faults | %d |\n", r.blows())
	for _, name := range slices.Sorted(maps.Keys(r.counts)) {
		fmt.Fprintf(&text, "| %s | %d |\n", name, r.counts[name])
	}
	if len(r.grantDelays) == 0 {
		return text.String() + "\nThe run did not get as far as its check.\n"
	}
	fmt.Fprintf(&text, "\nFrom a provider's charge to its grant: median %s, 99th percentile %s, longest %s.\n\n",
		percentile(r.grantDelays, 50), percentile(r.grantDelays, 99), percentile(r.grantDelays, 100))
	for _, b := range r.breaches {
		fmt.Fprintf(&text, "BREACH %s: %d found, such as\n  %s\n", b.rule, len(b.objects), strings.Join(b.objects[:min(len(b.objects), examples)], "\n  "))
	}
	if len(r.breaches) == 0 {
		text.WriteString("No breach.\n")
	}
	return text.String()
}
