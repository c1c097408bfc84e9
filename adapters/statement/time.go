package statement

import (
	"cmp"
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"payhub/domain/provider"
)

// Time reads a date with or without a time of day and a zone, however it is spelled.
// Several columns are read as one value, for files that keep the date and the time apart.
func (r *Record) Time(column string, more ...string) time.Time {
	text := r.Text(column)
	for _, other := range more {
		text += " " + timeOfDay(r.Text(other))
	}
	at, err := r.table.time(strings.TrimSpace(narrow(text)))
	if err != nil {
		r.Fail(column, "%v", err)
	}
	return at
}

// timeOfDay undoes what a spreadsheet does to a time in a column of its own:
// 093000 loses its zero, and 09:30:00 is stored as a part of a day.
func timeOfDay(s string) string {
	if strings.HasPrefix(s, "0.") {
		part, _ := strconv.ParseFloat(s, 64)
		return time.Time{}.Add(time.Duration(math.Round(part*86400)) * time.Second).Format(time.TimeOnly)
	}
	if s != "" && len(s) < 6 && strings.Trim(s, "0123456789") == "" {
		return strings.Repeat("0", 6-len(s)) + s
	}
	return s
}

var (
	errNotDate = errors.New("is not a date")

	serialDate  = regexp.MustCompile(`^(\d{5}(?:[.,]\d+)?)( .*)?$`)
	compactDate = regexp.MustCompile(`^(\d{4})(\d\d)(\d\d)(.*)$`)
	spelledDate = regexp.MustCompile(`^(\d{1,4}|[A-Za-z]{3,9})([-/. 年]) ?(\d{1,2}|[A-Za-z]{3,9})(?:[-/., 月]|[.,] )(\d{1,4})日?(.*)$`)
	clockTime   = regexp.MustCompile(`^,?[ Tt]*(?:(\d{1,2}):(\d\d)(?::(\d\d))?|(\d\d)(\d\d)(\d\d))(?:[.,](\d{1,9}))? ?([AaPp][Mm])? ?(Z|z|UTC|GMT)?(?:([+-])(\d\d?):?(\d\d)?)?$`)
)

func (t *table) time(s string) (time.Time, error) {
	if len(s) == len(time.DateTime) && s[4] == '-' {
		if at, err := time.ParseInLocation(time.DateTime, s, t.zone); err == nil {
			return at.UTC(), nil
		}
	}
	if at, err := time.Parse(time.RFC3339, s); err == nil {
		return at.UTC(), nil
	}
	if m := serialDate.FindStringSubmatch(s); m != nil {
		return t.time(t.fromSerial(m[1], m[2]))
	}
	year, month, day, rest, err := t.date(s)
	if err != nil {
		return time.Time{}, err
	}
	if year < 1990 || year > 2200 || month < 1 || month > 12 || time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC).Day() != day {
		return time.Time{}, errNotDate
	}
	m := clockTime.FindStringSubmatch(cmp.Or(rest, "0:00"))
	if m == nil {
		return time.Time{}, errors.New("has a time or zone that cannot be read")
	}
	hour, minute, second := number(m[1]+m[4]), number(m[2]+m[5]), number(m[3]+m[6])
	if hour > 23 || minute > 59 || second > 59 || (m[8] != "" && hour > 12) {
		return time.Time{}, errors.New("has no such time of day")
	}
	if m[8] != "" {
		hour %= 12
	}
	if strings.EqualFold(m[8], "pm") {
		hour += 12
	}
	zone := t.zone
	if m[9] != "" || m[10] != "" {
		zone = time.FixedZone("", number(m[10]+"1")*(number(m[11])*3600+number(m[12])*60))
	}
	return time.Date(year, time.Month(month), day, hour, minute, second, number((m[7] + "000000000")[:9]), zone).UTC(), nil
}

// fromSerial spells out a spreadsheet's count of days.
func (t *table) fromSerial(serial, clock string) string {
	days, _ := strconv.ParseFloat(strings.Replace(serial, ",", ".", 1), 64)
	epoch := time.Date(1899, time.December, 30, 0, 0, 0, 0, time.UTC)
	if book, ok := t.rows.(*workbookRows); ok && book.from1904 {
		epoch = time.Date(1904, time.January, 1, 0, 0, 0, 0, time.UTC)
	}
	at := epoch.Add(time.Duration(math.Round(days*86400)) * time.Second)
	return at.Format("2006/01/02") + cmp.Or(clock, at.Format(" 15:04:05"))
}

func (t *table) date(s string) (year, month, day int, rest string, err error) {
	if m := compactDate.FindStringSubmatch(s); m != nil {
		return number(m[1]), number(m[2]), number(m[3]), m[4], nil
	}
	m := spelledDate.FindStringSubmatch(s)
	if m == nil {
		return 0, 0, 0, "", errNotDate
	}
	first, mark, second, third, rest := m[1], m[2], m[3], m[4], m[5]
	if year = number(third); len(third) == 2 {
		year += 2000
	}
	switch {
	case len(first) == 4 && isDigit(first[0]):
		return number(first), cmp.Or(monthNamed(second), number(second)), number(third), rest, nil
	case !isDigit(first[0]):
		return year, monthNamed(first), number(second), rest, nil
	case !isDigit(second[0]):
		return year, monthNamed(second), number(first), rest, nil
	case len(third) != 4 && t.format.DateOrder == "":
		return 0, 0, 0, "", errors.New("has a two-digit year, so its order is unclear; state the date order")
	}
	dayFirst, err := t.isDayFirst(first, mark, second)
	if dayFirst {
		first, second = second, first
	}
	return year, number(first), number(second), rest, err
}

func (t *table) isDayFirst(first, mark, second string) (bool, error) {
	a, b := number(first), number(second)
	switch {
	case t.format.DateOrder != "":
		return t.format.DateOrder == provider.DayFirst, nil
	case t.probing:
		t.habits.dayFirst, t.habits.monthFirst = t.habits.dayFirst || a > 12, t.habits.monthFirst || b > 12
		return a > 12, nil
	case a > 12 || b > 12 || a == b:
		return a > 12, nil
	case mark == ".": // No country writes the month first with dots.
		return true, nil
	}
	switch h := t.learn(); {
	case h.dayFirst != h.monthFirst:
		return h.dayFirst, nil
	case !h.dayFirst && t.layout.DayFirst && len(first+second) == 4:
		return true, nil
	}
	return false, errors.New("may have the day or the month first, and the other dates do not tell; state the date order")
}

func monthNamed(name string) int {
	for m := time.January; m <= time.December; m++ {
		if len(name) >= 3 && strings.HasPrefix(strings.ToLower(m.String()), strings.ToLower(name)) {
			return int(m)
		}
	}
	return 0
}

// number reads digits that a pattern has matched, and gives zero for none.
func number(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}
