package api

import (
	"context"
	"net/http"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humagin"

	"payhub/adapters/sheet"
	files "payhub/app/finance"
	"payhub/app/web"
	"payhub/domain/civil"
	"payhub/domain/provider"
	"payhub/domain/reconcile"
)

var binary = &huma.MediaType{Schema: &huma.Schema{Type: huma.TypeString, Format: "binary"}}

// Upload is the parameters of a route whose body is a file.
type Upload struct {
	Channel     string             `query:"channel" required:"true" maxLength:"40"`
	Name        string             `query:"name" maxLength:"255" doc:"The file's name, for messages and the record."`
	DateOrder   provider.DateOrder `query:"date_order" enum:"dmy,mdy" doc:"How to read 01/03/2025, if the file cannot tell."`
	DecimalMark string             `query:"decimal_mark" maxLength:"1" doc:"A dot or a comma: how to read 1.234, if the file cannot tell."`
}

func (u Upload) file(c *call) (files.File, error) {
	name, content, err := files.FileOf(c.upload)
	if u.Name != "" {
		name = u.Name
	}
	return files.File{Channel: u.Channel, Name: name, Content: content, DateOrder: u.DateOrder, DecimalMark: u.DecimalMark}, err
}

// routeUpload is route for a POST whose body is a file.
func routeUpload[In, Out any](s *server, o operation, path string, handle func(context.Context, *call, *In) (Out, error)) {
	o.Route, o.Upload = http.MethodPost+" "+path, true
	route(s, o, handle)
	// Described afterwards, because huma would read a body that it knew of.
	post := *s.api.OpenAPI().Paths[path].Post
	post.RequestBody = &huma.RequestBody{
		Required: true, Description: "CSV or xlsx, which may be in a zip or gzip. It may also be the field file of a multipart form.",
		Content: map[string]*huma.MediaType{"application/octet-stream": binary},
	}
	s.api.OpenAPI().Paths[path].Post = &post
}

// Download is the parameter of a route that answers with a table.
type Download struct {
	Format sheet.Format `query:"format" enum:"csv,xlsx" default:"csv"`
}

// routeExport is route for a GET that answers with a file.
func routeExport[In any](s *server, o operation, path string, handle func(context.Context, *call, *In) (files.Export, error)) {
	spec := s.describe(o, http.MethodGet, path, http.StatusOK)
	spec.Middlewares = huma.Middlewares{s.admit(o)}
	spec.Responses = map[string]*huma.Response{"200": {
		Description: "Amounts are in major units. No text can become a formula.",
		Content:     map[string]*huma.MediaType{"text/csv": binary, sheet.XLSX.ContentType(): binary},
	}}
	huma.Register(s.api, spec, func(ctx context.Context, in *In) (*huma.StreamResponse, error) {
		export, err := handle(ctx, ctx.Value(callKey{}).(*call), in)
		if err != nil {
			return nil, web.ProblemOf(ctx, err)
		}
		return &huma.StreamResponse{Body: func(hc huma.Context) { export.Send(humagin.Unwrap(hc).Writer) }}, nil
	})
}

// Span is a span of the provider's days in a query.
type Span struct {
	From civil.Date `query:"from" format:"date" doc:"The first day, in the provider's zone."`
	To   civil.Date `query:"to" format:"date" doc:"The last day. Either alone means that one day."`
}

func (s Span) days() reconcile.Days { return reconcile.Between(s.From, s.To) }
