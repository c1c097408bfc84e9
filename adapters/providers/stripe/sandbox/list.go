package sandbox

import (
	"slices"
	"sort"

	"payhub/adapters/providers/sim"
)

// collection is a table that can be listed by time without a scan.
type collection[T any] struct {
	*sim.Table[T]
	baseOf func(*T) base
	order  []*T
}

func newCollection[T any](w *sim.World, name string, baseOf func(*T) base) *collection[T] {
	table := sim.NewTable[T](w, name)
	return &collection[T]{Table: table, baseOf: baseOf, order: slices.Collect(table.All())}
}

// save adds an object or records a change to it.
func (c *collection[T]) save(object *T) {
	id := c.baseOf(object).ID
	if _, known := c.Get(id); !known {
		c.order = append(c.order, object)
	}
	c.Put(id, object)
}

func (c *collection[T]) list(call *call) sim.Reply { return page(call, c.order, c.baseOf) }

type list[T any] struct {
	Object  string `json:"object"`
	Data    []T    `json:"data"`
	HasMore bool   `json:"has_more"`
	URL     string `json:"url"`
}

// page answers with one page, newest first, of objects that are given oldest first.
func page[T any](c *call, objects []T, baseOf func(T) base) sim.Reply {
	limit, given := c.integer("limit")
	if !given {
		limit = 10
	}
	if limit < 1 || limit > 100 {
		return invalid("parameter_invalid_integer", "limit", "The limit must be from 1 to 100.")
	}
	from := func(second int64) int {
		return sort.Search(len(objects), func(i int) bool { return baseOf(objects[i]).Created >= second })
	}
	if t, ok := c.integer("created[gte]"); ok {
		objects = objects[from(t):]
	}
	if t, ok := c.integer("created[lt]"); ok {
		objects = objects[:from(t)]
	}
	if t, ok := c.integer("created[lte]"); ok {
		objects = objects[:from(t+1)]
	}
	if after := c.text("starting_after"); after != "" {
		i := len(objects) - 1
		for i >= 0 && baseOf(objects[i]).ID != after {
			i--
		}
		if i < 0 {
			return invalid("resource_missing", "starting_after", "No such object: '"+after+"'")
		}
		objects = objects[:i]
	}
	older := max(len(objects)-int(limit), 0)
	data := append([]T{}, objects[older:]...)
	slices.Reverse(data)
	return ok(list[T]{Object: "list", Data: data, HasMore: older > 0, URL: c.URL.Path})
}
