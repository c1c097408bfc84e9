package console

import (
	"net/http"
	"slices"
	"strings"

	"payhub/adapters/postgres"
)

// found links to whatever an id names.
func found(id string) cell {
	return cell{Text: short(id), URL: with(at("search"), "q", id), Code: true, Whole: true}
}

func addressOf(m postgres.Match) string {
	if m.Kind == "customer" {
		return customerAddress(m.AppID, m.ID)
	}
	return at(strings.ReplaceAll(m.Kind, "_", "-")+"s", m.ID)
}

// search opens the one object that a text names, or else lists them.
func search(r *request) (*view, error) {
	text, matches := r.query("q"), []postgres.Match(nil)
	if text != "" {
		all, err := r.DB.Search(r.ctx, text)
		if err != nil {
			return nil, err
		}
		matches = slices.DeleteFunc(all, func(m postgres.Match) bool { return !r.may(addressOf(m)) })
	}
	if len(matches) == 1 {
		r.gin.Redirect(http.StatusSeeOther, addressOf(matches[0]))
		return nil, nil
	}
	return &view{
		Title: "Search", Subtitle: either(text == "", "", "For “"+text+"”"),
		Main: []section{table("", "Nothing found. Search takes a whole id, order, refund number, provider's reference or customer id.", matches, []column[postgres.Match]{
			{"Kind", func(m postgres.Match) cell { return plain(label(m.Kind)) }},
			{"Id", func(m postgres.Match) cell { return code(m.ID).to(addressOf(m)) }},
			{"Found by", func(m postgres.Match) cell { return plain(capital(m.Field)) }},
			{"App", func(m postgres.Match) cell { return plain(r.nameOf(m.AppID)) }},
		})},
	}, nil
}
