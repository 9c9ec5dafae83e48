package dsl

import (
	"math"
	"path/filepath"
	"slices"

	"github.com/koopmanflow/kflow/dsl/internal/signal"
	"github.com/koopmanflow/kflow/dsl/internal/syntax"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

func (c *checker) checkTracks() {
	ref := &c.spec.Reference
	c.each("reference", "track", func(it *syntax.Item, s *symbol) {
		ref.Tracked[s.index] = true
		ref.Tracks = append(ref.Tracks, c.track(it, s))
	})
	slices.SortFunc(ref.Tracks, func(a, b Track) int { return a.State - b.State })
	c.findGenerator()
}

func (c *checker) track(it *syntax.Item, s *symbol) Track {
	track := Track{State: s.index}
	if it.Range != nil {
		track.Range = c.finiteSpan(it.Range)
	}
	if it.Rate != nil {
		track.Rate = c.positive(it.Rate, "rate")
	}
	switch e := it.Value; {
	case it.Range == nil && it.Rate != nil:
		c.errorf(it.Rate.Start(), "a rate needs a range before it, as in track %s in [-1, 1] rate 2", s.Name)
	case it.Range == nil && e == nil:
		c.errorf(it.Pos, `say what %s follows: track %[1]s = sin(t), track %[1]s = file("path.csv") or track %[1]s in [-1, 1]`, s.Name)
	case e == nil:
	case e.Kind == syntax.String:
		c.errorf(e.Pos, `a recording is written file("…"), as in track %s = file("path.csv")`, s.Name)
	case e.Kind == syntax.Call && e.Text == "file":
		track.File, track.Column = c.recording(e)
	default:
		track.program = c.timeFunction(e)
	}
	return track
}

// recording reads file("path") or file("path", "column").
func (c *checker) recording(e *syntax.Expr) (path, column string) {
	labelled := slices.ContainsFunc(e.Args, func(arg *syntax.Expr) bool { return arg.Label != "" })
	if len(e.Args) < 1 || len(e.Args) > 2 || labelled {
		c.errorf(e.Pos, `expected the form file("path.csv") or file("path.csv", "column")`)
		return "", ""
	}
	path = c.text(e.Args[0], "a file's name")
	if !filepath.IsAbs(path) && !windowsRoot.MatchString(path) {
		path = filepath.Join(filepath.Dir(e.Pos.File.Name), path)
	}
	if len(e.Args) == 2 {
		column = c.text(e.Args[1], "a column's name")
	}
	return path, column
}

// timeFunction compiles an expression of t, or returns nil.
func (c *checker) timeFunction(e *syntax.Expr) *expr.Program {
	n := c.constants.compile(e, inTrack)
	if n == invalid {
		return nil
	}
	program := c.constants.graph.Compile([]expr.Node{n})
	if _, err := signal.Expand(program); err == nil {
		return program
	}
	duration := c.positiveSetting("simulate", "duration")
	values := sampleTrack(program, duration)
	if k := slices.IndexFunc(values, func(v float64) bool { return !isFinite(v) }); k >= 0 {
		c.errorf(e.Start(), "this reference is not finite at t = %.4g; it must have a value from t = 0 to the end of the run, so shift t or bound it with min or max",
			duration*float64(k)/trackSamples)
		return nil
	}
	return program
}

// trackSamples is the number of intervals at whose ends a track is tried.
const trackSamples = 1000

// sampleTrack returns an expression of t at even times from 0 to duration.
func sampleTrack(program *expr.Program, duration float64) []float64 {
	machine, values := expr.NewMachine(program, nil), make([]float64, trackSamples+1)
	for k := range values {
		machine.Run([]float64{duration * float64(k) / trackSamples}, nil)
		machine.Read(values[k:k+1], 0)
	}
	return values
}

func isFinite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }

// findGenerator sets the reference's A, C and X0 if a linear system generates
// the tracks. One that has only a range stands still in it.
func (c *checker) findGenerator() {
	ref := &c.spec.Reference
	if !slices.ContainsFunc(ref.Tracks, func(t Track) bool { return t.program != nil }) {
		return
	}
	signals := make([]signal.Signal, len(ref.Tracked))
	for _, track := range ref.Tracks {
		program := track.program
		if track.File != "" || program == nil && track.Range == nil {
			return
		}
		if program == nil {
			var g expr.Graph
			program = g.Compile([]expr.Node{g.Const(c.restingCommand(track))})
		}
		expanded, err := signal.Expand(program)
		if err != nil {
			return
		}
		signals[track.State] = expanded
	}
	a, output, x0, err := signal.Generator(signals)
	if err == nil {
		ref.A, ref.C, ref.X0 = a, output, x0
	}
}

// restingCommand returns the equilibrium if the track's range has it, and
// otherwise the middle of that range.
func (c *checker) restingCommand(track Track) float64 {
	if x := c.spec.System.X; x != nil && track.Range.contains(x[track.State]) {
		return x[track.State]
	}
	return track.Range.middle()
}
