package cashier

import (
	"io/fs"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/domain/civil"
)

func TestEveryTextIsTranslatedWithItsValues(t *testing.T) {
	sources, err := fs.Glob(os.DirFS("."), "templates/*.html")
	require.NoError(t, err)
	var texts []string
	for _, name := range append(sources, "page.go") {
		content, err := os.ReadFile(name)
		require.NoError(t, err)
		for _, match := range regexp.MustCompile(`\.T[ (]"([^"]+)"`).FindAllStringSubmatch(string(content), -1) {
			texts = append(texts, match[1])
		}
	}
	require.Greater(t, len(texts), 90)
	for _, l := range languages[1:] {
		for _, text := range slices.AppendSeq(texts, maps.Keys(languages[1].words)) {
			if assert.NotEmpty(t, l.words[text], "%s lacks %q", l.Tag, text) {
				assert.Equal(t, strings.Count(text, "%s"), strings.Count(l.words[text], "%s"), "%s: %q", l.Tag, text)
			}
		}
		for _, unit := range []civil.Unit{civil.Day, civil.Week, civil.Month, civil.Year} {
			assert.NotContains(t, l.Every(civil.Interval{Unit: unit, Count: 1})+l.Every(civil.Interval{Unit: unit, Count: 3}), "every")
		}
	}
}

func TestValuesAreNotReadAsPlaceholders(t *testing.T) {
	assert.Equal(t, "Then 100%s %d, until you cancel.", languages[0].T("Then %s %s, until you cancel.", "100%s", "%d"))
}

func TestTheFirstSpokenLanguageOfAListIsUsed(t *testing.T) {
	for list, want := range map[string]string{"pt": "pt-BR", "pt_PT": "pt-BR", "fr, zh-Hans;q=0.8, en;q=0.5": "zh-CN", "zh;q=0.1, en-GB": "en"} {
		assert.Equal(t, want, spoken(list).Tag, list)
	}
	for _, list := range []string{"", "fr", "<script>"} {
		assert.Nil(t, spoken(list), list)
	}
}
