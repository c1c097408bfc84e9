package main

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// cpuTime is what a process and its ended children have used, or zero when it is gone.
func cpuTime(pid int) time.Duration {
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	_, rest, ok := strings.Cut(string(stat), ") ")
	if !ok {
		return 0
	}
	var ticks int
	for _, field := range strings.Fields(rest)[11:15] {
		ticks += must(strconv.Atoi(field))
	}
	return time.Duration(ticks) * 10 * time.Millisecond
}

// postgresCPUTime adds up a server's processes.
func postgresCPUTime(pid int) time.Duration {
	total := cpuTime(pid)
	for child := range strings.FieldsSeq(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/task/%[1]d/children", pid))))) {
		total += cpuTime(must(strconv.Atoi(child)))
	}
	return total
}

var highWaterMark = regexp.MustCompile(`VmHWM:\s+(\d+) kB`)

// peakMiB is the most memory that a process has had resident.
func peakMiB(pid int) float64 {
	status := must(os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)))
	return must(strconv.ParseFloat(string(highWaterMark.FindSubmatch(status)[1]), 64)) / 1024
}

// sleepUntil is on time, where time.Sleep is up to a millisecond late, which would count as the hub's latency.
func sleepUntil(t time.Time) {
	for time.Until(t) > 0 {
		_, _ = unix.Select(0, nil, nil, nil, new(unix.NsecToTimeval(int64(time.Until(t))))) // A signal cuts it short.
	}
}
