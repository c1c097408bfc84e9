package console

import (
	"bytes"
	"encoding/json"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"payhub/domain/money"
)

// tone is the colour of a badge, a notice or a step.
type tone string

const (
	good    tone = "good"
	waiting tone = "waiting"
	bad     tone = "bad"
	neutral tone = "neutral"
	info    tone = "info"
)

// cell is one value in a table or among facts.
type cell struct {
	Text    string
	Unit    string // Muted, after the text.
	Note    string // Muted, below it.
	URL     string
	Tone    tone // It makes the text a badge.
	Code    bool
	Figure  bool // Aligned to the right.
	Whole   bool // Never wrapped.
	Copy    bool
	Chart   *chart
	Buttons []button
}

func plain[S ~string](s S) cell { return cell{Text: string(s)} }
func code[S ~string](s S) cell  { return cell{Text: string(s), Code: true} }
func copyable(s string) cell    { return cell{Text: s, Code: true, Copy: true} }
func count(n int64) cell {
	return cell{Text: message.NewPrinter(language.English).Sprintf("%d", n), Figure: true, Whole: true}
}

func buttons(all ...button) cell { return cell{Buttons: all, Figure: true, Whole: true} }

func (c cell) to(address string) cell {
	c.URL = address
	return c
}

func (c cell) noted(note string) cell {
	c.Note = note
	return c
}

func (c cell) when(shown bool) cell {
	if !shown {
		return cell{}
	}
	return c
}

// ref links to an object by the end of its id.
func ref(section, id string) cell {
	return cell{Text: short(id), URL: at(section, id), Code: true, Whole: true}.when(id != "")
}

// short keeps the random end of an id, which is what tells neighbours apart.
func short(id string) string {
	prefix, ulid, _ := strings.Cut(id, "_")
	if len(ulid) != 26 {
		return id
	}
	return prefix + "_…" + ulid[18:]
}

func priced(m money.Money) string { return m.Local("en") }

func amount(minor int64, currency money.Currency) cell {
	c := cell{Text: priced(money.New(minor, currency)), Figure: true, Whole: true}
	if !strings.Contains(c.Text, string(currency)) {
		c.Unit = string(currency)
	}
	return c.when(currency != "")
}

func moment(t time.Time) cell {
	return cell{Text: t.UTC().Format("Jan 2, 2006, 15:04"), Whole: true}.when(!t.IsZero())
}

var tones = map[tone][]string{
	good:    {"paid", "succeeded", "active", "captured", "won", "delivered", "healthy", "served", "clean", "healed", "cleared", "resolved", "finished", "approved"},
	waiting: {"partially_paid", "pending_approval", "manual", "unknown", "past_due", "frozen", "open", "retrying", "excess", "deferred", "invited"},
	bad:     {"failed", "lost", "failing", "in_review", "disputed", "undelivered"},
	info:    {"pending", "processing", "scheduled", "trialing", "held", "carried_over", "queued", "running"},
}

func badge[S ~string](status S) cell {
	c := cell{Text: label(status), Tone: neutral}
	for mood, statuses := range tones {
		for _, s := range statuses {
			if s == string(status) {
				c.Tone = mood
			}
		}
	}
	return c.when(status != "")
}

func either(first bool, a, b string) string {
	if first {
		return a
	}
	return b
}

var separators = strings.NewReplacer("_", " ", ".", " ", "-", " ")

// label writes a name such as pending_approval for people.
func label[S ~string](name S) string { return capital(separators.Replace(string(name))) }

func capital(s string) string {
	if s == "" {
		return ""
	}
	first, size := utf8.DecodeRuneInString(s)
	return string(unicode.ToUpper(first)) + s[size:]
}

func sentence(s string) string { return capital(strings.TrimSuffix(s, ".")) + "." }

// join writes the parts that are not empty.
func join[S ~string](separator string, parts ...S) string {
	var kept []string
	for _, part := range parts {
		if part != "" {
			kept = append(kept, string(part))
		}
	}
	return strings.Join(kept, separator)
}

func each[T, U any](items []T, convert func(T) U) []U {
	converted := make([]U, len(items))
	for i, item := range items {
		converted[i] = convert(item)
	}
	return converted
}

// indented lays out JSON, and leaves any other text as it is.
func indented(text string) string {
	var out bytes.Buffer
	if json.Indent(&out, []byte(text), "", "  ") != nil {
		return text
	}
	return out.String()
}
