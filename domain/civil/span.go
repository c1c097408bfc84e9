package civil

import (
	"fmt"
	"time"
)

// Span is a part of each day. It runs through midnight when To is before From, and is empty when they are equal.
type Span struct {
	From string `json:"from" pattern:"^([01][0-9]|2[0-3]):[0-5][0-9]$" example:"23:00"`
	To   string `json:"to" pattern:"^([01][0-9]|2[0-3]):[0-5][0-9]$" example:"06:00"`
}

const clockLayout = "15:04"

// Check refuses times that are not written as HH:MM.
func (h Span) Check() error {
	for _, text := range []string{h.From, h.To} {
		if _, err := time.Parse(clockLayout, text); err != nil || len(text) != len(clockLayout) {
			return fmt.Errorf("%q is not a time of day in the form HH:MM", text)
		}
	}
	return nil
}

// Contains reports whether t falls in the span, read in zone.
func (h Span) Contains(t time.Time, zone *time.Location) bool {
	now := t.In(zone).Format(clockLayout)
	if h.From <= h.To {
		return h.From <= now && now < h.To
	}
	return h.From <= now || now < h.To
}

// Skip returns t, or the end of the span when t falls in it.
func (h Span) Skip(t time.Time, zone *time.Location) time.Time {
	// Stepping by minutes stays right on days when daylight saving skips or repeats an hour.
	for h.Contains(t, zone) {
		t = t.Truncate(time.Minute).Add(time.Minute)
	}
	return t
}

// Zone is the IANA name of a time zone. The empty name is UTC.
type Zone string

// Check refuses a name that is not in the zone database.
func (z Zone) Check() error {
	if _, err := time.LoadLocation(string(z)); err != nil || z == "Local" {
		return fmt.Errorf("%q is not an IANA time zone such as America/Sao_Paulo", string(z))
	}
	return nil
}

// Location loads a zone that has passed Check.
func (z Zone) Location() *time.Location { return MustZone(string(z)) }
