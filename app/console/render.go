package console

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"payhub/domain/operator"
	"payhub/domain/text"
)

// frame is a view with what surrounds every page.
type frame struct {
	*view
	Operator operator.Operator
	CSRF     string
	Query    string
	Menu     []menuItem
	Notice   cell
}

type menuItem struct {
	Group, Label, URL, Icon string
	Current                 bool
}

// menu gives each item the sections that it stands for, the first of which it opens.
var menu = []struct {
	group, label string
	sections     []string
}{
	{"", "Overview", []string{""}},
	{"", "Payments", []string{"payments"}},
	{"", "Subscriptions", []string{"subscriptions"}},
	{"", "Customers", []string{"customers", "gift-cards"}},
	{"Work", "Refunds", []string{"refunds"}},
	{"", "Disputes", []string{"disputes"}},
	{"", "Reconciliation", []string{"findings", "statements", "settlements", "runs"}},
	{"", "Dead letters", []string{"dead-letters"}},
	{"Records", "Events", []string{"events"}},
	{"", "Audit log", []string{"audit"}},
	{"Set-up", "Apps", []string{"apps"}},
	{"", "Channels", []string{"channels", "providers"}},
	{"", "Catalog", []string{"products", "plans", "coupons"}},
	{"", "API keys", []string{"keys"}},
	{"", "Operators", []string{"operators"}},
}

func (r *request) menu() (items []menuItem) {
	current, _, _ := strings.Cut(strings.TrimPrefix(strings.TrimPrefix(r.gin.FullPath(), root), "/"), "/")
	for _, m := range menu {
		if address := strings.TrimSuffix(at(m.sections[0]), "/"); r.may(address) {
			items = append(items, menuItem{m.group, m.label, address, cmp.Or(m.sections[0], "overview"), slices.Contains(m.sections, current)})
		}
	}
	return items
}

// render writes nothing unless the whole page could be made.
func (r *request) render(status int, v *view) error {
	f := frame{view: v, Operator: r.operator, Query: r.query("q"), Notice: r.takeNotice()}
	if r.operator.ID != "" {
		f.CSRF, f.Menu = r.csrf(), r.menu()
	}
	if v.Form != nil {
		v.Form.CSRF = f.CSRF
	}
	var page bytes.Buffer
	if err := templates.ExecuteTemplate(&page, "layout", f); err != nil {
		return err
	}
	r.gin.Data(status, "text/html; charset=utf-8", page.Bytes())
	return nil
}

const noticeCookie = "payhub_notice"

// leaveNotice keeps an outcome's notice for the page after the redirect.
func (r *request) leaveNotice(done outcome) {
	if done.Failed {
		r.setCookie(noticeCookie, string(bad)+" "+text.Clip(done.Notice), 60)
	} else if done.Notice != "" {
		r.setCookie(noticeCookie, string(good)+" "+text.Clip(done.Notice), 60)
	}
}

func (r *request) takeNotice() cell {
	value, err := r.gin.Cookie(noticeCookie)
	if err != nil {
		return cell{}
	}
	r.setCookie(noticeCookie, "", -1)
	mood, notice, _ := strings.Cut(value, " ")
	return cell{Text: notice, Tone: tone(mood)}
}
