package console

import (
	"io"
	"mime/multipart"
	"net/http"
	"net/url"

	"github.com/gin-gonic/gin"

	"payhub/app/web"
)

var errBadForm = web.NewProblem(http.StatusBadRequest, "invalid_form", "the form could not be read; it must be UTF-8 without NUL")

// readPosted reads a form from the body alone, so that no password or proof is ever taken from an address.
func readPosted(g *gin.Context) (url.Values, error) {
	body, err := web.ReadBody(g)
	if err != nil {
		return nil, err
	}
	values, err := url.ParseQuery(string(body))
	if err != nil || !web.StorableValues(values) {
		return nil, errBadForm
	}
	return values, nil
}

// readUpload reads a form up to its file, which it returns unread. The file is the form's last field.
func readUpload(g *gin.Context) (url.Values, *multipart.Part, error) {
	const maxFields, maxFieldBytes = 16, 1 << 10
	parts, err := g.Request.MultipartReader()
	if err != nil {
		values, err := readPosted(g)
		return values, nil, err
	}
	values := url.Values{}
	for range maxFields {
		part, err := parts.NextPart()
		if err != nil {
			break
		}
		if part.FormName() == "file" {
			return values, part, nil
		}
		value, err := io.ReadAll(io.LimitReader(part, maxFieldBytes))
		if values.Add(part.FormName(), string(value)); err != nil || !web.StorableValues(values) {
			break
		}
	}
	return nil, nil, errBadForm
}
