package expr

import "math"

// A Machine runs one Program without allocating. It is not safe for use by
// several goroutines at once.
type Machine struct {
	values         []float64 // one for each instruction; constants are set once
	states, inputs []load
	steps          []step
	outputs        []int
}

type load struct{ to, from int32 }

type step struct {
	op       Op
	to, a, b int32
}

// NewMachine returns a machine that runs p with the given values of its Params.
func NewMachine(p *Program, params []float64) *Machine {
	m := &Machine{values: make([]float64, len(p.Instrs)), outputs: p.Outputs}
	for i, in := range p.Instrs {
		switch in.Op {
		case Const:
			m.values[i] = in.Value
		case Param:
			m.values[i] = params[in.Index]
		case State:
			m.states = append(m.states, load{int32(i), int32(in.Index)})
		case Input:
			m.inputs = append(m.inputs, load{int32(i), int32(in.Index)})
		default:
			m.steps = append(m.steps, step{in.Op, int32(i), int32(in.A), int32(in.B)})
		}
	}
	return m
}

// Run evaluates the program at the state x and the input u.
func (m *Machine) Run(x, u []float64) {
	v := m.values
	for _, l := range m.states {
		v[l.to] = x[l.from]
	}
	for _, l := range m.inputs {
		v[l.to] = u[l.from]
	}
	for _, s := range m.steps {
		a, b := v[s.a], v[s.b]
		// The operations that cost less than a call are repeated from Apply.
		switch s.op {
		case Add:
			a += b
		case Sub:
			a -= b
		case Mul:
			a *= b
		case Div:
			a /= b
		case Neg:
			a = -a
		case Abs:
			a = math.Abs(a)
		case Chain:
			a = chain(a, b)
		default:
			a = s.op.Apply(a, b)
		}
		v[s.to] = a
	}
}

// Read fills dst with the outputs of the last Run, from the given one on.
func (m *Machine) Read(dst []float64, first int) {
	for i, o := range m.outputs[first : first+len(dst)] {
		dst[i] = m.values[o]
	}
}

// Evaluate returns the outputs of a program without Params at x and u. To do
// that many times, use a [Machine].
func (p *Program) Evaluate(x, u []float64) []float64 {
	m := NewMachine(p, nil)
	m.Run(x, u)
	outputs := make([]float64, len(p.Outputs))
	m.Read(outputs, 0)
	return outputs
}
