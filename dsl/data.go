package dsl

import (
	"cmp"
	"path/filepath"
	"regexp"
	"slices"
	"unicode/utf8"

	"github.com/koopmanflow/kflow/dsl/internal/syntax"
)

func (c *checker) checkData() {
	data := &c.spec.Data
	data.Trajectories = c.wholeSetting("data", "trajectories", 1, maxTrajectories, 0)
	data.Start = c.choiceSetting("data", "start", "random")
	data.Duration = c.positiveSetting("data", "duration")
	data.Dt = c.positiveSetting("data", "dt")
	if c.plant == fromLogs {
		data.Logs = c.logs()
		return
	}
	data.Excite = c.excitations()
	if data.Duration == 0 || data.Dt == 0 {
		return
	}
	pos := c.item("data", "duration").Value.Start()
	switch samples := float64(max(data.Trajectories, 1)) * data.Duration / data.Dt; {
	case data.Duration < data.Dt:
		c.errorf(pos, "duration = %g is shorter than dt = %g", data.Duration, data.Dt)
	case samples > maxSamples+0.5:
		c.errorf(pos, "this makes %.3g samples; the limit is %d: lower trajectories or duration, or raise dt", samples, maxSamples)
	}
}

func (c *checker) excitations() []Excitation {
	system := c.spec.System
	excite := make([]Excitation, len(system.Inputs))
	amplitudes := make([]float64, len(system.Inputs))
	c.each("data", "excite", func(it *syntax.Item, s *symbol) {
		amplitudes[s.index], excite[s.index].Hold = c.aprbs(it.Value)
	})
	for i, u := range system.U {
		r := system.Inputs[i].Range
		if r == nil {
			continue
		}
		excite[i].Levels = *r
		if amplitudes[i] > 0 || !r.contains(u) {
			amplitude := cmp.Or(amplitudes[i], (r.High-r.Low)/2)
			excite[i].Levels = Range{u - amplitude, u + amplitude}
		}
	}
	return excite
}

var aprbsArguments = []string{"amplitude", "hold"}

// aprbs reads aprbs(amplitude = a, hold = [low, high]). What is left out is 0.
func (c *checker) aprbs(e *syntax.Expr) (amplitude float64, hold Range) {
	if e.Text != "aprbs" || e.Kind == syntax.String {
		if e.Kind != syntax.Bad {
			c.errorf(e.Start(), "expected the form %s", findKeyword("data", "excite").example)
		}
		return 0, Range{}
	}
	seen := map[string]bool{}
	for _, arg := range e.Args {
		switch {
		case arg.Label == "":
			c.errorf(arg.Start(), "name this argument: amplitude = … or hold = …")
		case seen[arg.Label]:
			c.errorf(arg.LabelPos, "%s is given twice", arg.Label)
		case arg.Label == "amplitude":
			amplitude = c.positive(arg, "amplitude")
		case arg.Label == "hold":
			hold = c.hold(arg)
		default:
			c.errorf(arg.LabelPos, "unknown argument %s%s", arg.Label, suggest(arg.Label, aprbsArguments))
		}
		seen[arg.Label] = true
	}
	return amplitude, hold
}

func (c *checker) hold(e *syntax.Expr) Range {
	if e.Kind != syntax.List {
		seconds := c.positive(e, "hold")
		return Range{seconds, seconds}
	}
	r, ok := c.interval(e, c.number)
	if ok && (r.Low <= 0 || r.High < r.Low) {
		c.errorf(e.Pos, "hold must be [shortest, longest], both greater than 0")
	}
	return r
}

func (c *checker) logs() *Logs {
	text := func(name string) string {
		if it := c.item("data", name); it != nil {
			return c.text(it.Value, name)
		}
		return ""
	}
	column := func(name string) string {
		if it := c.item("data", name); it != nil {
			return c.nameOrPosition(it.Value, name)
		}
		return ""
	}
	logs := &Logs{
		Files: c.paths("file"), Test: c.paths("test"), Sheets: c.sheets(), Holdout: 0.2,
		Time: column("time"), Episode: column("episode"),
		Separator: text("separator"), Decimal: text("decimal"),
		Encoding: text("encoding"), TimeFormat: text("time_format"),
		Delay: c.nonNegativeSetting("data", "delay"),
	}
	c.columns(logs)
	c.exclusive("data", "test", "holdout")
	if len(logs.Test) > 0 {
		logs.Holdout = 0
	}
	if share := c.nonNegativeSetting("data", "holdout"); share != nil {
		if logs.Holdout = *share; *share >= 1 {
			c.errorf(c.item("data", "holdout").Value.Start(), "holdout is a share below 1, such as 0.2, not %g", *share)
		}
	}
	if logs.Separator == `\t` {
		logs.Separator = "tab"
	}
	if s := logs.Separator; utf8.RuneCountInString(s) > 1 && !slices.Contains([]string{"comma", "semicolon", "tab", "space"}, s) {
		c.errorf(c.item("data", "separator").Value.Pos, `separator must be one character, or "comma", "semicolon", "tab" or "space"`)
	}
	if !slices.Contains([]string{"", ".", ","}, logs.Decimal) {
		c.errorf(c.item("data", "decimal").Value.Pos, `decimal must be "." or ","`)
	}
	return logs
}

// windowsRoot matches the start of a path that is absolute on Windows.
var windowsRoot = regexp.MustCompile(`^(?:[A-Za-z]:[\\/]|\\\\)`)

func (c *checker) paths(name string) []string {
	it := c.item("data", name)
	if it == nil {
		return nil
	}
	list := entries(it.Value)
	if len(list) == 0 || len(list) > maxFiles {
		c.errorf(it.Value.Pos, "%s must list from 1 to %d files", name, maxFiles)
		return nil
	}
	paths := make([]string, len(list))
	for i, e := range list {
		paths[i] = c.text(e, name)
		if !filepath.IsAbs(paths[i]) && !windowsRoot.MatchString(paths[i]) {
			paths[i] = filepath.Join(filepath.Dir(e.Pos.File.Name), paths[i])
		}
	}
	return paths
}
