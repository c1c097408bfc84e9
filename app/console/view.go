package console

import (
	"slices"

	"payhub/domain/page"
)

// view is a page, as data. The templates draw whichever parts it has, so every page looks alike and all text is escaped in one place.
type view struct {
	Parent   link
	Title    string
	Badge    cell
	Subtitle string
	Buttons  []button
	Tabs     []link
	Filters  []field
	Kept     []option // The parts of the query that the filters leave as they are.

	Verdict  *verdict
	Overview *overview
	Form     *form
	Secret   *secret
	Main     []section
	Side     []section
}

type link struct {
	Label, URL string
	Current    bool
}

// section is a card that holds a table, facts, steps or code, or else says why it is empty.
type section struct {
	Title   string
	Intro   string
	Buttons []button
	Head    []cell
	Rows    [][]cell
	Facts   []fact
	Steps   []step
	Code    string
	Empty   string
	More    link
	// First and Next are the addresses of other pages of the table.
	First, Next string
}

type fact struct {
	Label string
	Value cell
}

// facts leaves out those without a value.
func facts(title string, all ...fact) section {
	return section{Title: title, Facts: slices.DeleteFunc(all, func(f fact) bool { return f.Value.Text == "" })}
}

type column[T any] struct {
	title string
	cell  func(T) cell
}

func table[T any](title, empty string, items []T, columns []column[T]) section {
	s := section{Title: title}
	if len(items) == 0 {
		s.Empty = empty
		return s
	}
	s.Head = make([]cell, len(columns))
	for _, item := range items {
		row := make([]cell, len(columns))
		for i, c := range columns {
			row[i] = c.cell(item)
			s.Head[i] = cell{Text: c.title, Figure: s.Head[i].Figure || row[i].Figure}
		}
		s.Rows = append(s.Rows, row)
	}
	return s
}

// paged is the table that a page's cursor moves through.
func paged[T any](r *request, empty string, list page.List[T], columns []column[T]) section {
	s := table("", empty, list.Data, columns)
	if r.page().Cursor != "" {
		s.First = with(r.address(), "cursor", "")
	}
	if list.NextCursor != nil {
		s.Next = with(r.address(), "cursor", *list.NextCursor)
	}
	return s
}

// excerpt is the first page of a list that has its own address.
func excerpt[T any](title, empty string, list page.List[T], columns []column[T], address string) section {
	s := table(title, empty, list.Data, columns)
	if list.NextCursor != nil {
		s.More = link{Label: "See all", URL: address}
	}
	return s
}

// unlessEmpty leaves out the tables that have no rows and nothing to say about it.
func unlessEmpty(sections ...section) []section {
	return slices.DeleteFunc(sections, func(s section) bool {
		return s.Empty == "" && s.Code == "" && len(s.Rows)+len(s.Facts)+len(s.Steps) == 0
	})
}

// button is drawn only when it has a label.
type button struct {
	Label, URL    string
	Post, Primary bool
}

func (r *request) may(address string) bool {
	route, ok := r.routeOf(address)
	return ok && route.access.allows(r.operator.Role)
}

// button leads to an address, or posts to it, if the operator may use it.
func (r *request) button(label, address string) button {
	route, _ := r.routeOf(address)
	return button{Label: label, URL: address, Post: route.do != nil}.when(r.may(address))
}

func (b button) when(shown bool) button {
	if !shown {
		return button{}
	}
	return b
}

func (b button) primary() button {
	b.Primary = true
	return b
}

// tabs offers values of one name in the query. The first is current when it is absent.
func (r *request) tabs(name string, options ...option) (tabs []link) {
	for i, o := range options {
		tabs = append(tabs, link{o.Label, with(r.address(), name, o.Value, "cursor", ""), r.query(name) == o.Value || (i == 0 && r.query(name) == "")})
	}
	return tabs
}

// siblings are tabs that lead to other lists, and keep the given parts of the query.
func (r *request) siblings(sections []string, kept ...string) (tabs []link) {
	for _, name := range sections {
		address := at(name)
		for _, key := range kept {
			address = with(address, key, r.query(key))
		}
		if r.may(address) {
			tabs = append(tabs, link{label(name), address, r.gin.FullPath() == at(name)})
		}
	}
	return tabs
}

// filtered adds fields that narrow the view through its query. A choice of one is left out.
func (r *request) filtered(v *view, fields ...field) *view {
	for _, f := range fields {
		if f.Values = []string{r.query(f.Name)}; f.Kind != choice || len(f.Options) > 1 {
			v.Filters = append(v.Filters, f)
		}
	}
	for name := range r.gin.Request.URL.Query() {
		if name != "cursor" && !slices.ContainsFunc(v.Filters, func(f field) bool { return f.Name == name }) {
			v.Kept = append(v.Kept, option{Value: r.query(name), Label: name})
		}
	}
	return v
}
