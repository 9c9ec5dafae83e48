package koopman

import (
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/expr"
	"github.com/koopmanflow/kflow/internal/sys/twin"
)

type controllerJSON struct {
	Dt          float64           `json:"dt"`
	Q           matrixJSON        `json:"Q"`
	R           matrixJSON        `json:"R"`
	N           matrixJSON        `json:"N,omitzero"`
	Reference   referenceJSON     `json:"reference"`
	Horizon     int               `json:"horizon_steps,omitempty"`
	Terminal    matrixJSON        `json:"terminal,omitzero"`
	Limits      []rangeJSON       `json:"limits"`
	StateLimits []rangeJSON       `json:"state_limits,omitempty"`
	RateLimits  []rangeJSON       `json:"rate_limits,omitempty"`
	Integrals   []integralJSON    `json:"integrals,omitempty"`
	Tracked     []int             `json:"tracked,omitempty"`
	Wrapped     []int             `json:"wrapped,omitempty"`
	Lift        *liftJSON         `json:"lift,omitempty"`
	Memory      int               `json:"memory"`
	Gain        matrixJSON        `json:"gain"`
	Tail        []matrixJSON      `json:"tail,omitempty"`
	Steady      matrixJSON        `json:"steady"`
	Region      []rangeJSON       `json:"region,omitempty"`
	Follow      *followJSON       `json:"follow,omitempty"`
	Feedforward *feedforwardJSON  `json:"feedforward,omitempty"`
	Correction  *correctionJSON   `json:"correction,omitempty"`
	Preview     *previewJSON      `json:"preview,omitempty"`
	Fade        []rangeJSON       `json:"fade,omitempty"`
	Observer    *observerJSON     `json:"observer,omitempty"`
	Rejection   *rejectionJSON    `json:"rejection,omitempty"`
	Offset      vectorJSON        `json:"offset,omitempty"`
	Relays      *relaysJSON       `json:"relays,omitempty"`
	Penalties   [][]operationJSON `json:"penalties,omitempty"`
}

type referenceJSON struct {
	A      matrixJSON   `json:"A,omitzero"`
	C      matrixJSON   `json:"C,omitzero"`
	X0     vectorJSON   `json:"x0,omitempty"`
	Script []scriptJSON `json:"script,omitempty"`
}

type scriptJSON struct {
	// The formula's value is that of its last operation.
	Formula []operationJSON                   `json:"formula,omitempty"`
	Knots   [][law.ReferenceOrder + 1]float64 `json:"knots,omitempty"`
	Spacing float64                           `json:"spacing,omitempty"`
}

type operationJSON struct {
	Op    string  `json:"op"`
	Of    []int   `json:"of,omitempty"`
	Value float64 `json:"value,omitempty"`
	// Index says which state or input is loaded.
	Index int `json:"index,omitempty"`
}

type integralJSON struct {
	State  int     `json:"state"`
	Weight float64 `json:"weight"`
}

type followJSON struct {
	Gain  matrixJSON `json:"gain"`
	Scale vectorJSON `json:"scale"`
	Rest  matrixJSON `json:"rest"`
}

type feedforwardJSON struct {
	Entries int        `json:"entries"`
	Degree  int        `json:"degree"`
	Gain    matrixJSON `json:"gain"`
}

type correctionJSON struct {
	Net        []denseJSON `json:"net"`
	Scale      vectorJSON  `json:"scale"`
	InputScale vectorJSON  `json:"input_scale"`
}

type relaysJSON struct {
	Drive   matrixJSON `json:"drive"`
	Up      matrixJSON `json:"up"`
	Down    matrixJSON `json:"down"`
	Release vectorJSON `json:"release"`
}

type previewJSON struct {
	Stride int        `json:"stride"`
	Inputs matrixJSON `json:"inputs"`
	Paused []bool     `json:"paused,omitempty"`
}

func controllerToJSON(c *Controller, m *Model) *controllerJSON {
	o := &c.Objective
	r := o.Reference
	out := &controllerJSON{
		Dt:          o.Dt,
		Q:           matrixJSON{o.Q},
		R:           matrixJSON{o.R},
		N:           matrixJSON{o.N},
		Reference:   referenceJSON{matrixJSON{r.A}, matrixJSON{r.C}, r.X0, each(r.Script, scriptToJSON)},
		Horizon:     o.Horizon,
		Terminal:    matrixJSON{o.Terminal},
		Limits:      each(o.Limits, rangeToJSON),
		StateLimits: each(o.StateLimits, rangeToJSON),
		RateLimits:  each(o.RateLimits, rangeToJSON),
		Integrals:   each(o.Integrals, func(i Integral) integralJSON { return integralJSON(i) }),
		Tracked:     o.Tracked,
		Wrapped:     o.Wrapped,
		Memory:      c.Memory,
		Gain:        matrixJSON{c.Gain},
		Tail:        each(c.Tail, func(t *mat.Dense) matrixJSON { return matrixJSON{t} }),
		Steady:      matrixJSON{c.Steady},
		Region:      each(twin.Of[[]Range](c.Region), rangeToJSON),
		Fade:        each(twin.Of[[]Range](c.Fade), rangeToJSON),
		Observer:    observerToJSON(c.Observer),
		Rejection:   rejectionToJSON(c.Rejection),
		Offset:      c.Offset,
		Penalties:   each(o.Penalties, func(p law.Penalty) []operationJSON { return formulaToJSON(p.Program, expr.State.String()) }),
	}
	if r := c.Relays; r != nil {
		out.Relays = &relaysJSON{matrixJSON{r.Drive}, matrixJSON{r.Up}, matrixJSON{r.Down}, r.Release}
	}
	if c.Lift != m.Lift {
		out.Lift = new(liftToJSON(c.Lift))
	}
	if f := c.Follow; f != nil {
		out.Follow = &followJSON{matrixJSON{f.Gain}, f.Scale, matrixJSON{f.Rest}}
	}
	if f := c.Feedforward; f != nil {
		out.Feedforward = &feedforwardJSON{f.Entries, f.Degree, matrixJSON{f.Gain}}
	}
	if n := c.Correction; n != nil {
		out.Correction = &correctionJSON{netToJSON(twin.Of[Net](n.Net)), n.Scale, n.InputScale}
	}
	if p := c.Preview; p != nil {
		out.Preview = &previewJSON{p.Stride, matrixJSON{p.Inputs}, p.Paused}
	}
	return out
}

func controllerFromJSON(c *controllerJSON, m *Model) (*Controller, error) {
	out := &Controller{
		Objective: Objective{
			Q:           c.Q.m,
			R:           c.R.m,
			N:           c.N.m,
			Dt:          c.Dt,
			Reference:   Reference{A: c.Reference.A.m, C: c.Reference.C.m, X0: c.Reference.X0},
			Horizon:     c.Horizon,
			Terminal:    c.Terminal.m,
			Limits:      each(c.Limits, rangeFromJSON),
			StateLimits: each(c.StateLimits, rangeFromJSON),
			RateLimits:  each(c.RateLimits, rangeFromJSON),
			Integrals:   each(c.Integrals, func(i integralJSON) Integral { return Integral(i) }),
			Tracked:     c.Tracked,
			Wrapped:     c.Wrapped,
		},
		Lift:   m.Lift,
		Input:  m.Input,
		Memory: c.Memory,
		Gain:   c.Gain.m,
		Tail:   each(c.Tail, func(t matrixJSON) *mat.Dense { return t.m }),
		Steady: c.Steady.m,
	}
	out.Region = twin.Of[[]law.Range](each(c.Region, rangeFromJSON))
	out.Fade = twin.Of[[]law.Range](each(c.Fade, rangeFromJSON))
	out.Observer = observerFromJSON(c.Observer)
	out.Rejection = rejectionFromJSON(c.Rejection)
	if c.Lift != nil {
		out.Lift = liftFromJSON(*c.Lift)
	}
	if f := c.Follow; f != nil {
		out.Follow = &law.Follow{Gain: f.Gain.m, Scale: f.Scale, Rest: f.Rest.m}
	}
	if f := c.Feedforward; f != nil {
		out.Feedforward = &law.Feedforward{Entries: f.Entries, Degree: f.Degree, Gain: f.Gain.m}
	}
	if n := c.Correction; n != nil {
		out.Correction = &law.Correction{Net: twin.Of[law.Net](netFromJSON(n.Net)), Scale: n.Scale, InputScale: n.InputScale}
	}
	if p := c.Preview; p != nil {
		out.Preview = &law.Preview{Stride: p.Stride, Inputs: p.Inputs.m, Paused: p.Paused}
	}
	out.Offset = c.Offset
	if r := c.Relays; r != nil {
		out.Relays = &law.Relays{Drive: r.Drive.m, Up: r.Up.m, Down: r.Down.m, Release: r.Release}
	}
	for _, operations := range c.Penalties {
		program, err := formulaFromJSON("a penalty", operations, len(m.States), len(m.Inputs))
		if err != nil {
			return nil, err
		}
		out.Objective.Penalties = append(out.Objective.Penalties, law.Penalty{Program: program})
	}
	for _, s := range c.Reference.Script {
		formula, err := formulaFromJSON("the reference's formula", s.Formula, 1, 0)
		if err != nil {
			return nil, err
		}
		script := law.Script{Formula: formula, Knots: s.Knots, Spacing: s.Spacing}
		out.Objective.Reference.Script = append(out.Objective.Reference.Script, script)
	}
	return out, nil
}

// formulaOps is the operations that a file's formula may hold, by their names there.
var formulaOps = func() map[string]expr.Op {
	ops := map[string]expr.Op{"t": expr.State}
	for _, op := range []expr.Op{
		expr.State, expr.Input,
		expr.Const, expr.Neg, expr.Sin, expr.Cos, expr.Tan, expr.Asin, expr.Acos, expr.Atan, expr.Sinh, expr.Cosh, expr.Tanh, expr.Exp,
		expr.Log, expr.Sqrt, expr.Abs, expr.Sign, expr.Step, expr.Add, expr.Sub, expr.Mul, expr.Div, expr.Pow, expr.Atan2, expr.Min, expr.Max,
	} {
		ops[op.String()] = op
	}
	return ops
}()

func scriptToJSON(s law.Script) scriptJSON {
	if s.Formula == nil {
		return scriptJSON{Knots: s.Knots, Spacing: s.Spacing}
	}
	return scriptJSON{Formula: formulaToJSON(s.Formula, "t")}
}

// formulaToJSON writes a program of one output. state is what it calls a load of a state.
func formulaToJSON(p *expr.Program, state string) []operationJSON {
	return each(p.Instrs[:p.Outputs[0]+1], func(in expr.Instr) operationJSON {
		if in.Op == expr.State {
			return operationJSON{Op: state, Index: in.Index}
		}
		return operationJSON{Op: in.Op.String(), Of: []int{in.A, in.B}[:in.Op.Arity()], Value: in.Value, Index: in.Index}
	})
}

// formulaFromJSON reads a program that may load so many states and inputs.
func formulaFromJSON(what string, operations []operationJSON, states, inputs int) (*expr.Program, error) {
	if len(operations) == 0 {
		return nil, nil
	}
	p := &expr.Program{Outputs: []int{len(operations) - 1}}
	for i, operation := range operations {
		op, known := formulaOps[operation.Op]
		if !known || len(operation.Of) != op.Arity() {
			return nil, fmt.Errorf("%s has the unknown operation %q of %d operands", what, operation.Op, len(operation.Of))
		}
		if index := operation.Index; index < 0 || (op == expr.State && index >= states) || (op == expr.Input && index >= inputs) {
			return nil, fmt.Errorf("%s loads a variable that does not exist", what)
		}
		var operands [2]int
		for k, operand := range operation.Of {
			if operand < 0 || operand >= i {
				return nil, fmt.Errorf("%s uses a value before it is computed", what)
			}
			operands[k] = operand
		}
		p.Instrs = append(p.Instrs, expr.Instr{Op: op, A: operands[0], B: operands[1], Index: operation.Index, Value: operation.Value})
	}
	return p, nil
}
