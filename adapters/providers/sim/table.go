package sim

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"log/slog"
	"os"
	"slices"
)

// Table is state that survives a restart. T is stored as JSON, so export its fields,
// and Put a value again after changing it.
type Table[T any] struct {
	name    string
	journal *journal
	rows    map[string]*T
	order   []string
}

// NewTable declares a table, and loads what it held.
func NewTable[T any](w *World, name string) *Table[T] {
	t := &Table[T]{name: name, journal: w.journal, rows: map[string]*T{}}
	for _, c := range w.journal.loaded[name] {
		row := new(T)
		if err := json.Unmarshal(c.Value, row); err != nil {
			slog.Warn("a simulator dropped state that it cannot read", "table", name, "key", c.Key, "error", err)
			continue
		}
		t.rows[c.Key], t.order = row, append(t.order, c.Key)
	}
	delete(w.journal.loaded, name)
	return t
}

// Get finds a row.
func (t *Table[T]) Get(key string) (*T, bool) {
	row, ok := t.rows[key]
	return row, ok
}

// Put adds a row or records a change to it.
func (t *Table[T]) Put(key string, row *T) {
	if _, ok := t.rows[key]; !ok {
		t.order = append(t.order, key)
	}
	t.rows[key] = row
	if t.journal.file != nil {
		t.journal.record(change{Table: t.name, Key: key, Value: Marshal(row)})
	}
}

// Delete removes a row. Its key must not be used again.
func (t *Table[T]) Delete(key string) {
	delete(t.rows, key)
	if len(t.order) > 2*len(t.rows) {
		t.order = slices.DeleteFunc(slices.Clone(t.order), func(k string) bool { return t.rows[k] == nil })
	}
	if t.journal.file != nil {
		t.journal.record(change{Table: t.name, Key: key})
	}
}

// All yields the rows, oldest first.
func (t *Table[T]) All() iter.Seq[*T] {
	return func(yield func(*T) bool) {
		for _, key := range t.order {
			if row, ok := t.rows[key]; ok && !yield(row) {
				return
			}
		}
	}
}

type change struct {
	Table string          `json:"t"`
	Key   string          `json:"k"`
	Value json.RawMessage `json:"v,omitempty"` // Absent for a deletion.
}

// journal appends one line for all that a call changed, so a kill -9 keeps a call whole or not at all.
type journal struct {
	file    *os.File
	pending []change
	loaded  map[string][]change
}

func openJournal(path string) (*journal, error) {
	j := &journal{loaded: map[string][]change{}}
	if path == "" {
		return j, nil
	}
	live, err := replay(path)
	if err != nil {
		return nil, fmt.Errorf("read %s: %w", path, err)
	}
	var compact bytes.Buffer
	for _, c := range live {
		j.loaded[c.Table] = append(j.loaded[c.Table], c)
		compact.Write(append(Marshal([]change{c}), '\n'))
	}
	if err := errors.Join(os.WriteFile(path+".new", compact.Bytes(), 0o600), os.Rename(path+".new", path)); err != nil {
		return nil, err
	}
	j.file, err = os.OpenFile(path, os.O_APPEND|os.O_WRONLY, 0o600)
	return j, err
}

// replay returns the last value of each key that still exists, in the order of first appearance.
func replay(path string) ([]change, error) {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	defer file.Close()

	var all []change
	index := map[[2]string]int{}
	lines := bufio.NewScanner(file)
	lines.Buffer(nil, 256<<20)
	for lines.Scan() {
		var changes []change
		if json.Unmarshal(lines.Bytes(), &changes) != nil {
			break // A crash tore the last line.
		}
		for _, c := range changes {
			if i, ok := index[[2]string{c.Table, c.Key}]; ok {
				all[i] = c
				continue
			}
			index[[2]string{c.Table, c.Key}] = len(all)
			all = append(all, c)
		}
	}
	return slices.DeleteFunc(all, func(c change) bool { return c.Value == nil }), lines.Err()
}

func (j *journal) record(c change) { j.pending = append(j.pending, c) }

func (j *journal) flush() {
	if len(j.pending) == 0 {
		return
	}
	if _, err := j.file.Write(append(Marshal(j.pending), '\n')); err != nil {
		slog.Error("a simulator could not save its books", "error", err)
	}
	j.pending = j.pending[:0]
}

func (j *journal) close() error {
	if j.file == nil {
		return nil
	}
	return j.file.Close()
}
