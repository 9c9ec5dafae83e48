package dsl

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow/dsl/internal/syntax"
	"github.com/koopmanflow/kflow/internal/test/testenv"
)

func languageReference(t testing.TB) string { return page(t, "language.md") }

// kfExamples returns the sources that a page of the docs shows.
func kfExamples(t testing.TB, name string) []string {
	var examples []string
	for _, match := range regexp.MustCompile("(?s)```kf\n(.*?)```").FindAllStringSubmatch(page(t, name), -1) {
		examples = append(examples, match[1])
	}
	return examples
}

func page(t testing.TB, name string) string {
	text, err := os.ReadFile(testenv.Root("docs", name))
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(text), "\r", "")
}

func TestReferenceHasTheGrammar(t *testing.T) {
	if want := "```ebnf\n" + syntax.Grammar() + "\n```"; !strings.Contains(languageReference(t), want) {
		t.Errorf("docs/language.md lacks\n%s", want)
	}
}

// Each example must parse on top of the first, unless it has a system of its own.
func TestReferenceExamplesParse(t *testing.T) {
	examples := append(kfExamples(t, "language.md"), kfExamples(t, "from-matlab.md")...)
	if len(examples) < 5 {
		t.Fatalf("found only %d examples", len(examples))
	}
	for _, example := range examples {
		if _, err := ParseCells([]Source{{"first", []byte(examples[0])}, {"example", []byte(example)}}); err != nil {
			t.Error(err)
		}
	}
}

func TestReferenceCoversTheVocabulary(t *testing.T) {
	text := languageReference(t)
	for _, block := range blockKinds {
		_, section, _ := strings.Cut(text, "\n## "+block+"\n")
		section, _, _ = strings.Cut(section, "\n## ")
		for _, name := range wordsOf(block) {
			if !regexp.MustCompile("`" + name + "[` ]").MatchString(section) {
				t.Errorf("the section on %s lacks %s", block, name)
			}
		}
	}
}

// The examples that errors and Describe show must themselves be right.
func TestSettingExamplesParse(t *testing.T) {
	for _, s := range settings {
		src := everything
		if s.plant == fromLogs {
			src = logged
		}
		if s.block == "system" {
			src = "system { state a, b in [-1, 1]; input u in [-1, 1]; period = 1; A = 0; B = [1; 1] } cost { Q = 1; R = 1 }"
		}
		mustParse(t, src, Set(s.block+"."+s.name+"="+s.example))
	}
}
