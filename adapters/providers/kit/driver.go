// Package kit is the plumbing that adapters share: typed settings, an HTTP client with limits and
// an audit trail, and key parsing. Simulators never import it, so one mistake cannot pass on both sides.
package kit

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"reflect"
	"strings"

	"payhub/adapters/statement"
	"payhub/domain/clock"
	"payhub/domain/problem"
	"payhub/domain/provider"
)

// Env is what the hub gives an adapter for one channel.
type Env struct {
	HTTP   *http.Client // The only way out: it is limited and audited.
	Clock  clock.Clock
	Memory provider.Memory
}

// Driver makes the gateways of one provider.
type Driver struct {
	Spec     provider.Spec
	Settings []provider.Setting
	// Prototype is a nil gateway of the driver's type, which tells its abilities without credentials.
	Prototype provider.Gateway

	open  func(settings json.RawMessage, env Env) (provider.Gateway, error)
	parse statement.Parser
}

// NewDriver describes a provider whose channels are set up by the struct S. Its fields are tagged
// `json` and `doc`, and as needed `required:"true"`, `secret:"true"` and `default`. A field whose
// name ends in _url must be an HTTP address. open must make no call.
func NewDriver[S any, G provider.Gateway](spec provider.Spec, open func(S, Env) (G, error)) Driver {
	var prototype G
	fields := describe(reflect.TypeFor[S]())
	return Driver{
		Spec: spec, Settings: fields, Prototype: prototype,
		open: func(raw json.RawMessage, env Env) (provider.Gateway, error) {
			var settings S
			if err := decodeSettings(raw, fields, &settings); err != nil {
				return nil, err
			}
			return open(settings, env)
		},
	}
}

// Open checks a channel's settings and returns its gateway.
func (d Driver) Open(settings json.RawMessage, env Env) (provider.Gateway, error) {
	return d.open(settings, env)
}

// WithStatements gives the driver the parser of the provider's own files.
func (d Driver) WithStatements(parse statement.Parser) Driver {
	d.parse = parse
	return d
}

// ParseStatement reads a file in the provider's own layout, under the hub's own headers, or by the
// mapping in its Format. It needs no credentials.
func (d Driver) ParseStatement(f statement.File, emit func(provider.Row) error) error {
	mapped := statement.Mapped(d.Spec.Zone)
	switch {
	case d.parse == nil:
		return mapped(f, emit)
	case f.Format.Columns != nil:
		return statement.Either(mapped, d.parse)(f, emit)
	}
	return statement.Either(d.parse, mapped)(f, emit)
}

// Secrets lists the values in settings that must never be logged.
func (d Driver) Secrets(settings json.RawMessage) []string {
	var given map[string]json.RawMessage
	_ = json.Unmarshal(settings, &given) // Open reports bad settings.
	var secrets []string
	for _, f := range d.Settings {
		var one string
		var many []string
		switch {
		case !f.Secret:
		case json.Unmarshal(given[f.Name], &one) == nil:
			secrets = append(secrets, one)
		case json.Unmarshal(given[f.Name], &many) == nil:
			secrets = append(secrets, many...)
		}
	}
	return secrets
}

// BadSetting refuses one of a channel's settings. The cause must not quote a secret.
func BadSetting(name string, cause error) error {
	return problem.Invalid("settings."+name, "invalid_setting", "%v", cause)
}

func describe(t reflect.Type) []provider.Setting {
	types := map[reflect.Kind]string{
		reflect.String: "string", reflect.Slice: "strings", reflect.Int: "integer", reflect.Int64: "integer",
		reflect.Bool: "boolean", reflect.Map: "object", reflect.Struct: "object",
	}
	var fields []provider.Setting
	for f := range t.Fields() {
		name, _, _ := strings.Cut(f.Tag.Get("json"), ",")
		fields = append(fields, provider.Setting{
			Name: name, Doc: f.Tag.Get("doc"), Type: types[f.Type.Kind()], Default: f.Tag.Get("default"),
			Required: f.Tag.Get("required") == "true", Secret: f.Tag.Get("secret") == "true",
		})
	}
	return fields
}

func decodeSettings[S any](raw json.RawMessage, fields []provider.Setting, into *S) error {
	decoder := json.NewDecoder(bytes.NewReader(raw))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(into); err != nil {
		if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
			return BadSetting(wrong.Field, fmt.Errorf("expected %s, not %s", wrong.Type, wrong.Value))
		}
		return problem.Invalid("settings", "invalid_setting", "%s", strings.TrimPrefix(err.Error(), "json: "))
	}
	for i, f := range fields {
		if err := complete(reflect.ValueOf(into).Elem().Field(i), f); err != nil {
			return BadSetting(f.Name, err)
		}
	}
	return nil
}

// complete trims a pasted value, fills in the default and checks the result.
func complete(value reflect.Value, f provider.Setting) error {
	if value.Kind() == reflect.String {
		value.SetString(strings.TrimSpace(value.String()))
	}
	empty := value.IsZero() || (value.Kind() == reflect.Slice && value.Len() == 0)
	switch {
	case empty && f.Required:
		return errors.New("is required")
	case empty && f.Default == "":
		return nil
	case empty && f.Type == "string":
		value.SetString(f.Default)
	case empty && f.Type == "strings":
		value.Set(reflect.ValueOf(strings.Split(f.Default, ",")))
	case empty:
		return json.Unmarshal([]byte(f.Default), value.Addr().Interface())
	}
	if f.Type == "string" && strings.HasSuffix(f.Name, "_url") {
		u, err := url.Parse(value.String())
		if err != nil || u.Host == "" || (u.Scheme != "http" && u.Scheme != "https") {
			return errors.New("must be an http or https address")
		}
		value.SetString(strings.TrimSuffix(value.String(), "/"))
	}
	return nil
}
