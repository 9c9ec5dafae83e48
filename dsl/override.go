package dsl

import (
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/koopmanflow/kflow/dsl/internal/syntax"
)

// rivals are the settings that exclude each other. Overriding one drops the other.
var rivals = map[string]string{"steps": "epochs", "epochs": "steps", "test": "holdout", "holdout": "test"}

// A target is something that Set can change: a setting, or else a param.
type target struct {
	block, name string
	setting     *setting
}

func (t target) String() string { return t.block + "." + t.name }

// override applies one assignment of Set to the tree.
func (c *checker) override(assignment string) {
	file, err := syntax.Decode("--set", []byte(assignment))
	if err != nil {
		file = &syntax.File{Name: "--set"}
	}
	c.files = append(c.files, file)
	start := syntax.Pos{File: file}
	name, text, _ := strings.Cut(file.Text, "=")
	if strings.TrimSpace(name) == "" || strings.TrimSpace(text) == "" {
		c.errorf(start, "expected name=value, such as model.degree=4")
		return
	}
	t, ok := c.findTarget(start, norm.NFC.String(strings.TrimSpace(name)))
	if !ok {
		return
	}
	c.replace(t, &syntax.Item{Pos: start, Name: t.name, Value: c.overrideValue(t, file, len(name)+1)})
}

func (c *checker) overrideValue(t target, file *syntax.File, offset int) *syntax.Expr {
	text := strings.TrimSpace(file.Text[offset:])
	if t.setting == nil || t.setting.text == notText {
		return syntax.ParseValue(file, offset, c.errorf)
	}
	// A shell takes the quotes off.
	value := &syntax.Expr{Kind: syntax.String, Pos: syntax.Pos{File: file, Offset: offset}, Text: text}
	if strings.ContainsAny(text[:1], `"[`) || strings.Contains(text, "\n") {
		value = syntax.ParseValue(file, offset, c.errorf)
	}
	// A path on a command line is relative to the working folder.
	value.Walk(func(e *syntax.Expr) {
		if e.Kind == syntax.String && e.Text != "" && t.setting.text == pathText {
			if abs, err := filepath.Abs(e.Text); err == nil {
				e.Text = abs
			}
		}
	})
	return value
}

// findTarget resolves "name" or "block.name".
func (c *checker) findTarget(pos syntax.Pos, name string) (target, bool) {
	var all []target
	params := c.rawItems("system", "param")
	for i, s := range settings {
		// A setting of the system chooses its form, so it can be changed but not added.
		absent := s.block == "system" && !slices.ContainsFunc(c.rawItems("system", ""), isSetting(s.name))
		shadowed := s.soft && slices.ContainsFunc(params, named(s.name)) && (s.block == "system" || name == s.name)
		if !absent && !shadowed {
			all = append(all, target{s.block, s.name, &settings[i]})
		}
	}
	for _, it := range params {
		all = append(all, target{block: "system", name: it.Name}, target{block: "simulate", name: it.Name})
	}
	var matches []target
	var names, meanings []string
	for _, t := range all {
		short := t.setting != nil || t.block == "system"
		if t.String() == name {
			return t, true
		}
		if short && t.name == name && !slices.Contains(matches, t) {
			matches, meanings = append(matches, t), append(meanings, t.String())
		}
		names = append(names, t.String(), t.name)
	}
	switch {
	case len(matches) == 1:
		return matches[0], true
	case len(matches) > 1:
		c.errorf(pos, "%s is ambiguous: write %s", name, either(meanings))
	default:
		c.errorf(pos, "%s is neither a param nor a setting%s", name, didYouMean(name, names))
	}
	return target{}, false
}

// isSetting tells "A = …" from the equation of a state with that name.
func isSetting(name string) func(*syntax.Item) bool {
	return func(it *syntax.Item) bool { return it.Name == name && !it.Prime }
}

// replace puts an item in place of the target's, or adds it.
func (c *checker) replace(t target, item *syntax.Item) {
	b := c.blocks[t.block]
	if b == nil {
		b = &syntax.Block{Pos: item.Pos, Kind: t.block}
		c.blocks[t.block] = b
	}
	keyword := "param"
	if t.setting != nil {
		keyword = ""
		b.Statements = slices.DeleteFunc(b.Statements, func(s *syntax.Statement) bool {
			return s.Keyword == "" && len(s.Items) == 1 && s.Items[0].Name == rivals[t.name]
		})
	}
	items := c.rawItems(t.block, keyword)
	if i := slices.IndexFunc(items, isSetting(t.name)); i >= 0 {
		// The value ends a param's uncertainty, but not that of the bare names before it.
		if i > 0 && clausesOf(items[i-1]) == 0 {
			items[i-1].Range = items[i].Range
		}
		items[i].Value = item.Value
		items[i].Range = nil
	} else {
		b.Statements = append(b.Statements, &syntax.Statement{Pos: item.Pos, Keyword: keyword, Items: []*syntax.Item{item}})
	}
	b.Text = b.String()
}
