package cashier

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/language"

	"payhub/domain/civil"
	"payhub/domain/money"
)

const languageCookie = "payhub_language"

// lang words and formats a page. Templates are written in English, which is the key to each translation.
type lang struct {
	Tag        string
	Name       string
	dateLayout string
	timeLayout string
	words      map[string]string
}

// The first is the fallback.
var languages = []*lang{
	{Tag: "en", Name: "English", dateLayout: "Jan 2, 2006", timeLayout: "Jan 2, 2006, 3:04 PM UTC"},
	{Tag: "pt-BR", Name: "Português", dateLayout: "02/01/2006", timeLayout: "02/01/2006, 15:04 UTC", words: mustLoad("pt-BR")},
	{Tag: "zh-CN", Name: "简体中文", dateLayout: "2006年1月2日", timeLayout: "2006年1月2日 15:04 UTC", words: mustLoad("zh-CN")},
}

func mustLoad(tag string) (words map[string]string) {
	content, err := fs.ReadFile(files, "locales/"+tag+".json")
	if err = cmp.Or(err, json.Unmarshal(content, &words)); err != nil {
		panic(fmt.Errorf("the embedded translation %s: %w", tag, err))
	}
	return words
}

// spoken finds the first of a list of tags, in the form of Accept-Language, that the cashier speaks. It may be nil.
func spoken(list string) *lang {
	tags, _, _ := language.ParseAcceptLanguage(list) // A list that cannot be read asks for nothing.
	for _, tag := range tags {
		base, _ := tag.Base()
		if i := slices.IndexFunc(languages, func(l *lang) bool { return strings.HasPrefix(l.Tag+"-", base.String()+"-") }); i >= 0 {
			return languages[i]
		}
	}
	return nil
}

// language follows the switcher, then what the app says of the payer, then the browser.
func (r *request) language(payerLocale string) *lang {
	if switched := spoken(r.c.Query("lang")); switched != nil {
		if r.lang == nil {
			r.remember(languageCookie, switched.Tag)
		}
		return switched
	}
	kept, _ := r.c.Cookie(languageCookie)
	return cmp.Or(spoken(kept), spoken(payerLocale), spoken(r.c.GetHeader("Accept-Language")), languages[0])
}

// T translates a text, and fills in its %s.
func (l *lang) T(text string, values ...string) string {
	parts := strings.SplitN(cmp.Or(l.words[text], text), "%s", len(values)+1)
	for i := range len(parts) - 1 {
		parts[i] += values[i]
	}
	return strings.Join(parts, "")
}

func (l *lang) Money(m money.Money) string { return m.Local(l.Tag) }
func (l *lang) Date(d civil.Date) string   { return d.Format(l.dateLayout) }

// moment is a time as the server can write it. The page's script moves it to the payer's zone.
type moment struct{ Machine, Text string }

func (l *lang) Moment(t time.Time) moment {
	return moment{Machine: t.UTC().Format(time.RFC3339), Text: t.UTC().Format(l.timeLayout)}
}

// Every words an interval: "every month", "every 3 months".
func (l *lang) Every(i civil.Interval) string {
	if i.Count == 1 {
		return l.T("every " + string(i.Unit))
	}
	return l.T("every %s "+string(i.Unit)+"s", fmt.Sprint(i.Count))
}
