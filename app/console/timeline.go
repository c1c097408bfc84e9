package console

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"payhub/domain/audit"
	"payhub/domain/catalog"
	"payhub/domain/entitlement"
	"payhub/domain/money"
	"payhub/domain/refund"
	"payhub/domain/timeline"
)

type verdict struct {
	timeline.Verdict
	Tone   tone
	Checks []fact
}

var stateTones = map[timeline.State]tone{timeline.Done: good, timeline.Waiting: waiting, timeline.Stuck: bad, timeline.Idle: neutral}

func verdictOf(v timeline.Verdict) *verdict {
	answer := func(c timeline.Check) cell { return cell{Text: c.Answer, Tone: stateTones[c.State]} }
	return &verdict{v, stateTones[v.State], []fact{{"Paid", answer(v.Paid)}, {"Granted", answer(v.Granted)}, {"App told", answer(v.AppTold)}}}
}

// step is a line of a timeline or of the audit log.
type step struct {
	At     time.Time
	NewDay bool
	Kind   string
	Tone   tone
	Title  string
	Note   string
	By     string
	URL    string
	Button button
	// Bodies are shown on request.
	Bodies []fact
}

// dated marks the steps with which a day begins.
func dated(steps []step) []step {
	for i := range steps {
		steps[i].NewDay = i == 0 || steps[i].At.UTC().Format(time.DateOnly) != steps[i-1].At.UTC().Format(time.DateOnly)
	}
	return steps
}

func (r *request) timelineOf(t timeline.Timeline) section {
	s := section{Title: "Timeline", Empty: either(len(t.Steps()) == 0, "Nothing is recorded.", ""), Steps: dated(each(t.Steps(), r.stepOf))}
	if len(t.Records) == timeline.MaxRecords {
		s.More = link{Label: "Older records are in the audit log", URL: with(at("audit"), "payment", t.Payment.ID)}
	}
	return s
}

func (r *request) stepOf(s timeline.Step) (line step) {
	switch {
	case s.Record != nil:
		line = r.recordStep(*s.Record)
	case s.Attempt != nil:
		line = step{Kind: "Attempt", Tone: info, Title: fmt.Sprintf("Attempt %d started on %s", s.Attempt.Number, s.Attempt.Channel), Note: join(" · ", priced(s.Attempt.Asked()), s.Attempt.Method, s.Attempt.Routing)}
	case s.Entry != nil:
		e := s.Entry
		line = step{Kind: "Ledger", Title: label(e.Kind) + " " + priced(money.New(e.Amount, e.Currency)), Note: fmt.Sprintf("debit %s, credit %s", e.Debit, e.Credit)}
	case s.Grant != nil:
		line = step{Kind: "Grant", Tone: good, Title: "Granted " + grantName(s.Grant), Note: join(" · ", grantUse(s.Grant), either(s.Grant.Status == entitlement.Active, "", "now "+string(s.Grant.Status)))}
	case s.Part != nil:
		line = step{
			Kind: "Refund", Tone: badge(s.Part.Status).Tone, Title: fmt.Sprintf("Refund of %s %s", priced(s.Part.Money()), separators.Replace(string(s.Part.Status))),
			Note: join(" · ", "to "+destination(s.Part), s.Part.Message), URL: at("refunds", s.Refund.ID),
		}
	case s.Delivery != nil:
		d := s.Delivery
		line = step{
			Kind: "Webhook", Tone: tone(either(d.Delivered, string(good), string(bad))), URL: at("events", s.Event.ID),
			Title: either(d.Delivered, "Delivered ", "Could not deliver ") + string(s.Event.Type), Note: join(" · ", cmp.Or(httpStatus(d.Status), d.Error), took(d.TookMS)),
		}
	case s.Event != nil:
		line = step{Kind: "Event", Title: string(s.Event.Type), Note: either(len(s.Event.Endpoints) == 0, "owed to no endpoint", ""), URL: at("events", s.Event.ID)}
	case s.Dead != nil:
		line = step{Kind: "Dead letter", Tone: bad, Title: "Gave up on " + s.Dead.Kind, Note: s.Dead.LastError, Button: r.replayButton(s.Dead.ID)}
	}
	line.At = s.At
	return line
}

func (r *request) recordStep(record audit.Record) step {
	d := record.Detail
	subject, verb, _ := strings.Cut(record.Action, ".")
	line := step{At: record.At, Kind: label(subject), Title: label(record.Action), Note: d.Note, By: either(record.Actor == "hub", "", r.nameOf(record.Actor))}
	switch mood := badge(verb).Tone; {
	case subject == "provider":
		line.Title, line.Note = label(verb)+" call", join(" · ", httpStatus(d.Status), d.Error, took(d.TookMS))
		if d.Error != "" || d.Status >= 400 {
			line.Tone = bad
		}
	case subject == "notification":
		line.Kind = "Provider"
	case mood != neutral:
		line.Tone = mood
	}
	line.Bodies = facts("", fact{"Call", code(join(" ", d.Method, d.URL))}, fact{"Request", code(indented(d.Request))}, fact{"Response", code(indented(d.Response))}).Facts
	return line
}

func httpStatus(status int) string { return either(status == 0, "", "HTTP "+strconv.Itoa(status)) }
func took(ms int64) string         { return either(ms == 0, "<1", count(ms).Text) + " ms" }

func grantName(g *entitlement.Grant) string {
	return either(g.Kind == catalog.Credits, count(g.Amount).Text+" ", "the feature ") + g.Name
}

func grantUse(g *entitlement.Grant) string {
	return join(" · ",
		either(g.Kind == catalog.Credits, count(g.Remaining).Text+" left", ""),
		either(g.Debt > 0, count(g.Debt).Text+" owed", ""),
		either(g.ExpiresAt.IsZero(), "for life", "until "+moment(g.ExpiresAt).Text))
}

func destination(p *refund.Part) string { return cmp.Or(p.Channel, separators.Replace(string(p.Type))) }
