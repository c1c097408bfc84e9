package console

import (
	"cmp"
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"reflect"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"payhub/app/web"
	"payhub/domain/patch"
	"payhub/domain/problem"
)

// form asks for the JSON that the API would be sent: each field's name is a path in that document.
// So a form is checked against the same schema, and ends in the same use case.
type form struct {
	Title  string
	Intro  string
	Facts  []fact
	Fields []field
	Button string
	Danger bool
	Back   string
	// Initial is the document that the fields start from.
	Initial document
	Submit  func(document) (outcome, error)

	Error string
	CSRF  string
}

// Multipart reports whether the form sends a file.
func (f *form) Multipart() bool {
	return slices.ContainsFunc(f.Fields, func(f field) bool { return f.Kind == file })
}

func (r *request) serveForm(f *form) error {
	v := &view{Title: f.Title, Form: f}
	if !r.posted() {
		for i := range f.Fields {
			if field := &f.Fields[i]; field.Values == nil {
				field.Values = field.Kind.show(f.Initial.at(field.Name))
			}
		}
		return r.render(http.StatusOK, v)
	}
	doc, complete := f.read(r)
	if !complete {
		return r.render(http.StatusUnprocessableEntity, v)
	}
	if !slices.ContainsFunc(f.Fields, func(f field) bool { return f.Secret }) {
		r.actWith(doc)
	}
	done, err := f.Submit(doc)
	if err != nil {
		p := web.ProblemOf(r.ctx, err)
		maps.Copy(r.gin.Writer.Header(), p.GetHeaders())
		f.blame(p)
		return r.render(p.Status, v)
	}
	done.To = cmp.Or(done.To, f.Back)
	return r.conclude(done)
}

// read keeps what was typed, and makes a merge patch of it in which an empty field is null.
func (f *form) read(r *request) (doc document, complete bool) {
	doc, complete = document("{}"), true
	for i := range f.Fields {
		field := &f.Fields[i]
		field.Values = r.values[field.Name]
		value, err := field.read()
		switch {
		case err != nil:
			field.Error, complete = sentence(err.Error()), false
		case value != nil || !field.Keeps:
			doc = doc.set(strings.Split(field.Name, "."), value)
		}
	}
	return doc, complete
}

// blame shows a refusal beside the field that it names, or else above the form.
func (f *form) blame(p *web.Problem) {
	inside := func(inner, outer string) bool {
		return inner == outer || strings.HasPrefix(inner, outer+".") || strings.HasPrefix(inner, outer+"[")
	}
	i := slices.IndexFunc(f.Fields, func(f field) bool { return f.Kind != hidden && (inside(p.Field, f.Name) || inside(f.Name, p.Field)) })
	if i < 0 {
		f.Error = sentence(p.Detail)
		return
	}
	f.Fields[i].Error = sentence(strings.TrimPrefix(p.Detail, p.Field+": "))
}

// document is a JSON object.
type document json.RawMessage

func documentOf[T any](value T) document {
	doc, _ := json.Marshal(value) // The hub's own types always encode.
	return doc
}

func (d document) members() map[string]json.RawMessage {
	var members map[string]json.RawMessage
	if json.Unmarshal(d, &members) != nil || members == nil {
		return map[string]json.RawMessage{}
	}
	return members
}

// at is the value at a path such as fee.fixed, or nil.
func (d document) at(path string) json.RawMessage {
	for name := range strings.SplitSeq(path, ".") {
		d = document(d.members()[name])
	}
	return json.RawMessage(d)
}

func (d document) text(path string) (s string) {
	_ = json.Unmarshal(d.at(path), &s) // What is absent is empty.
	return s
}

func (d document) set(path []string, value json.RawMessage) document {
	members := d.members()
	if len(path) > 1 {
		value = json.RawMessage(document(members[path[0]]).set(path[1:], value))
	}
	members[path[0]] = value
	return documentOf(members)
}

// edit applies a form's document, and holds the result to the limits that its type declares for the API.
func edit[T any](doc document) patch.Edit[T] {
	return func(value *T) error {
		if err := patch.From[T](json.RawMessage(doc))(value); err != nil {
			return err
		}
		var parsed any
		if err := json.Unmarshal(documentOf(value), &parsed); err != nil {
			return err
		}
		for _, err := range huma.NewModelValidator().Validate(reflect.TypeFor[T](), parsed) {
			if fault, ok := errors.AsType[*huma.ErrorDetail](err); ok {
				return problem.Invalid(fault.Location, "invalid_value", "%s", fault.Message)
			}
		}
		return nil
	}
}

// taking makes a form's Submit of a function that takes the request's own type.
func taking[T any](submit func(T) (outcome, error)) func(document) (outcome, error) {
	return func(doc document) (outcome, error) {
		var in T
		if err := edit[T](doc)(&in); err != nil {
			return outcome{}, err
		}
		return submit(in)
	}
}
