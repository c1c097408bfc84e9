package api

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/danielgtaylor/huma/v2"
	"github.com/gin-gonic/gin"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/providertest"
)

func TestTheCommittedOpenAPIDocumentIsInStep(t *testing.T) {
	document, err := Document()
	require.NoError(t, err)
	providertest.Generated(t, "docs/openapi.json", string(document)+"\n")
}

func TestEachOperationHasADescriptionAndAValidExample(t *testing.T) {
	document, used := newServer(gin.New(), nil).api.OpenAPI(), 0
	for name := range document.Components.Schemas.Map() {
		assert.Regexp(t, `^[A-Z][A-Za-z]+$`, name)
	}
	for _, item := range document.Paths {
		for _, op := range []*huma.Operation{item.Get, item.Post, item.Put, item.Patch, item.Delete} {
			if op == nil {
				continue
			}
			assert.False(t, op.Summary == "" || strings.HasPrefix(op.Description, "Roles:"), "%s has no description", op.OperationID)
			for _, param := range op.Parameters {
				if param.In == "query" && param.Required {
					assert.Contains(t, exampleQueries[op.OperationID], param.Name+"=", op.OperationID)
				}
			}
			if op.RequestBody == nil || op.RequestBody.Content["application/json"] == nil {
				continue
			}
			used++
			var example any
			var result huma.ValidateResult
			if assert.NoError(t, json.Unmarshal([]byte(exampleBodies[op.OperationID]), &example), "%s has no example", op.OperationID) {
				huma.Validate(document.Components.Schemas, op.RequestBody.Content["application/json"].Schema, huma.NewPathBuffer(nil, 0), huma.ModeWriteToServer, example, &result)
				assert.Empty(t, result.Errors, op.OperationID)
			}
		}
	}
	assert.Len(t, exampleBodies, used, "an example is for no operation")
}
