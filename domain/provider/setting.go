package provider

// Setting describes one field of a channel's settings.
type Setting struct {
	Name     string `json:"name"`
	Doc      string `json:"doc"`
	Type     string `json:"type" enum:"string,strings,integer,boolean,object"`
	Default  string `json:"default,omitempty"`
	Required bool   `json:"required"`
	Secret   bool   `json:"secret" doc:"Never shown again once it is set."`
}
