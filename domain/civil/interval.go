package civil

import (
	"fmt"
	"time"
)

// Unit is what an Interval counts.
type Unit string

// The units.
const (
	Day   Unit = "day"
	Week  Unit = "week"
	Month Unit = "month"
	Year  Unit = "year"
)

// Interval is a span of the calendar, such as three months.
type Interval struct {
	Unit  Unit `json:"unit" enum:"day,week,month,year"`
	Count int  `json:"count" minimum:"1" maximum:"366"`
}

// Days is the length of an interval of days or weeks, and zero for any other.
func (i Interval) Days() int {
	switch i.Unit {
	case Day:
		return i.Count
	case Week:
		return 7 * i.Count
	default:
		return 0
	}
}

// Months is the length of an interval of months or years, and zero for any other.
func (i Interval) Months() int {
	switch i.Unit {
	case Month:
		return i.Count
	case Year:
		return 12 * i.Count
	default:
		return 0
	}
}

// String completes "every …": "month", "3 months".
func (i Interval) String() string {
	if i.Count == 1 {
		return string(i.Unit)
	}
	return fmt.Sprintf("%d %ss", i.Count, i.Unit)
}

// Cycle is the dates that lie a whole number of intervals from an anchor.
type Cycle struct {
	Anchor Date     `json:"anchor"`
	Every  Interval `json:"every"`
}

// Nth is the date n intervals after the anchor.
func (c Cycle) Nth(n int) Date {
	return c.Anchor.AddMonths(n * c.Every.Months()).AddDays(n * c.Every.Days())
}

// After is the first date of the cycle that is later than d. None precedes the anchor.
func (c Cycle) After(d Date) Date {
	longest := 31*c.Every.Months() + c.Every.Days()
	n := max(d.DaysSince(c.Anchor)/longest, 0)
	for c.Nth(n) <= d {
		n++
	}
	return c.Nth(n)
}

// Hours is a part of each day, from one whole hour up to another.
type Hours struct {
	From, Until int
	Zone        *time.Location
}

// Next is the first instant within the hours that is neither before now nor before the given day.
func (h Hours) Next(day Date, now time.Time) time.Time {
	today := DateOf(now, h.Zone)
	if now.In(h.Zone).Hour() >= h.Until {
		today = today.AddDays(1)
	}
	if opens := max(day, today).At(h.From, 0, h.Zone); opens.After(now) {
		return opens
	}
	return now
}
