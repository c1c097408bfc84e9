package sandbox

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/domain/civil"
)

const pageRows = 200

var entryTypes = map[sim.LineKind]string{sim.LinePayment: "PAY", sim.LineRefund: "REFUND"}

// list writes a table as the one string that the bank sends.
func list(header string, rows [][]string) fields {
	lines := []string{strings.ReplaceAll(header, " ", ",`")}
	for _, row := range rows {
		lines = append(lines, strings.Join(row, ",`"))
	}
	return fields{"dataCount": strconv.Itoa(len(rows)), "dataList": strings.Join(lines, "\r\n") + "\r\n"}
}

func (s *Simulator) listEntries(request fields) fields {
	asked, err := time.Parse("20060102", request["date"])
	day := civil.DateOf(asked, time.UTC)
	key, hasKey := request["nextKeyValue"]
	switch {
	case err != nil || request["operatorNo"] == "" || !hasKey:
		return failure(codeRefused, "参数不合法")
	case s.w.Now().Before(day.AddDays(1).At(0, 30, beijing)):
		return failure(codeNotReady, "尚未对账")
	}
	rows := s.entries(day)
	from, err := strconv.Atoi(cmp.Or(strings.TrimPrefix(key, request["date"]+":"), "0"))
	if err != nil || from < 0 || from > len(rows) {
		return failure(codeRefused, "续传键值无效")
	}
	to := min(from+pageRows, len(rows))
	page := list("entryType orderNo refundSerialNo bankSerialNo amount fee bankDate bankTime", rows[from:to])
	page["hasNext"], page["nextKeyValue"] = "N", ""
	if to < len(rows) {
		page["hasNext"], page["nextKeyValue"] = "Y", request["date"]+":"+strconv.Itoa(to)
	}
	return page
}

func (s *Simulator) entries(day civil.Date) [][]string {
	var rows [][]string
	for _, p := range s.w.Books.PayoutsOn(day) {
		kind := "PAYOUT"
		if p.Failed {
			kind = "PAYOUT_FAILED"
		}
		rows = append(rows, []string{kind, "", "", "P" + p.Key, yuan(p.Amount), "0.00", date(p.At), timeOfDay(p.At)})
	}
	for _, l := range s.w.Books.Day(day) {
		kind, serial := entryTypes[l.Kind], cmp.Or(l.ObjectID, l.TradeID)
		if kind == "" {
			kind, serial = "ADJUST", "J"+strconv.FormatInt(l.Serial, 10)
		}
		rows = append(rows, []string{kind, l.Reference, l.ObjectReference, serial, yuan(l.Amount), yuan(l.Fee), date(l.At), timeOfDay(l.At)})
	}
	return rows
}
