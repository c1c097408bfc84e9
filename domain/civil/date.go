// Package civil holds calendar dates and times of day, which mean nothing until a zone is named.
package civil

import (
	"fmt"
	"time"
	_ "time/tzdata" // Billing must not depend on the host's zone files.
)

// Date is a day written as YYYY-MM-DD, so that dates compare with < and store as they are.
// The empty Date means "none".
type Date string

// ParseDate checks s and returns it as a Date.
func ParseDate(s string) (Date, error) {
	t, err := time.Parse(time.DateOnly, s)
	if err != nil {
		return "", fmt.Errorf("%q is not a date in the form YYYY-MM-DD", s)
	}
	return DateOf(t, time.UTC), nil
}

// DateOf is the day that t falls on in zone.
func DateOf(t time.Time, zone *time.Location) Date {
	return Date(t.In(zone).Format(time.DateOnly))
}

// Scan reads a Postgres date.
func (d *Date) Scan(src any) error {
	switch v := src.(type) {
	case nil:
		*d = ""
	case time.Time:
		*d = DateOf(v, time.UTC)
	case string:
		*d = Date(v)
	default:
		return fmt.Errorf("cannot read a date from %T", src)
	}
	return nil
}

func (d Date) utc() time.Time {
	t, _ := time.Parse(time.DateOnly, string(d))
	return t
}

// Day is the day of the month.
func (d Date) Day() int { return d.utc().Day() }

// Format writes the date with a layout of package time.
func (d Date) Format(layout string) string { return d.utc().Format(layout) }

// Start is the first instant of the day in zone.
func (d Date) Start(zone *time.Location) time.Time { return d.At(0, 0, zone) }

// At is the given time of day in zone. A time that daylight saving skips gives the one after the gap.
func (d Date) At(hour, minute int, zone *time.Location) time.Time {
	y, m, day := d.utc().Date()
	t := time.Date(y, m, day, hour, minute, 0, 0, zone)
	if t.Hour() != hour && (DateOf(t, zone) < d || t.Hour() < hour) {
		_, t = t.ZoneBounds()
	}
	return t.UTC()
}

// AddDays is the date n days later.
func (d Date) AddDays(n int) Date { return DateOf(d.utc().AddDate(0, 0, n), time.UTC) }

// AddMonths is the date n months later, or the last day of that month when it is shorter.
// Count from the anchor: adding one month twice loses the 31st.
func (d Date) AddMonths(n int) Date {
	y, m, day := d.utc().Date()
	last := time.Date(y, m+time.Month(n)+1, 0, 0, 0, 0, 0, time.UTC)
	return DateOf(last.AddDate(0, 0, min(day, last.Day())-last.Day()), time.UTC)
}

// DaysSince is the number of days from other to d.
func (d Date) DaysSince(other Date) int { return int(d.utc().Sub(other.utc()) / (24 * time.Hour)) }

// MustZone loads a zone whose name is a constant of the program.
func MustZone(name string) *time.Location {
	zone, err := time.LoadLocation(name)
	if err != nil {
		panic(err)
	}
	return zone
}
