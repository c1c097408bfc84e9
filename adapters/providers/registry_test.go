package providers_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers"
	"payhub/adapters/providers/providertest"
	"payhub/domain/provider"
)

func can[Ability any](p providers.Provider, yes, no string) string {
	if _, ok := p.Driver.Prototype.(Ability); ok {
		return yes
	}
	return no
}

func TestTheTableOfProvidersIsInStepWithWhatTheyDeclare(t *testing.T) {
	table := "| Provider | Methods | Currencies | Close | Refunds | Disputes | Subscriptions | Statements | Checked against |\n|---|---|---|---|---|---|---|---|---|\n"
	for _, p := range providers.All() {
		spec := p.Driver.Spec
		var methods, currencies []string
		for _, m := range spec.Methods {
			methods = append(methods, "`"+m.Name+"`")
		}
		for _, c := range spec.Currencies {
			currencies = append(currencies, string(c.Code))
		}
		if len(currencies) > 4 {
			currencies = []string{fmt.Sprint(len(currencies))}
		}
		refunds := map[bool]string{true: "At once", false: "Result later"}[spec.Refunds.Synchronous]
		if spec.Refunds.Itemised {
			refunds += ", by item"
		}
		if !spec.Refunds.Idempotent {
			refunds += ", never resent"
		}
		table += fmt.Sprintf("| [%s](providers/%s.md) | %s |\n", spec.Title, spec.Name, strings.Join([]string{
			strings.Join(methods, ", "), strings.Join(currencies, ", "), can[provider.Closer](p, "Yes", "No"), can[provider.Refunder](p, refunds, "By hand"),
			can[provider.DisputeLister](p, "Yes", "No"), can[provider.Biller](p, "It bills", can[provider.Charger](p, "The hub bills", "No")),
			can[provider.StatementFetcher](p, "Fetched", "Uploaded"), spec.CheckedAgainst,
		}, " | "))
	}
	providertest.Generated(t, "docs/providers.md", table)
}

func TestEachProvidersPageNamesItsSettings(t *testing.T) {
	for _, p := range providers.All() {
		page, err := os.ReadFile(filepath.Join(providertest.Root(), "docs", "providers", p.Driver.Spec.Name+".md"))
		require.NoError(t, err)
		for _, setting := range p.Driver.Settings {
			assert.True(t, strings.Contains(string(page), "`"+setting.Name+"`"), "%s lacks %s", p.Driver.Spec.Name, setting.Name)
		}
	}
}
