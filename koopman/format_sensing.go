package koopman

import (
	"encoding/json"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

type sensingJSON struct {
	Outputs      []outputJSON `json:"outputs,omitempty"`
	Disturbances []signalJSON `json:"disturbances,omitempty"`
	Rates        programJSON  `json:"rates,omitzero"`
	ProcessNoise matrixJSON   `json:"process_noise,omitzero"`
}

type signalJSON struct {
	Name   string    `json:"name"`
	Centre float64   `json:"centre"`
	Range  rangeJSON `json:"range"`
}

type outputJSON struct {
	signalJSON
	State   int         `json:"state"`
	Formula programJSON `json:"formula,omitzero"`
	Noise   float64     `json:"noise,omitempty"`
}

type observerJSON struct {
	Outputs []outputJSON `json:"outputs"`
	Rates   programJSON  `json:"rates"`
	Smooth  programJSON  `json:"smooth,omitzero"`
	Pieces  []pieceJSON  `json:"pieces"`
	Gains   []matrixJSON `json:"gains"`
	Bridge  int          `json:"bridge"`

	Extended *extendedJSON `json:"extended,omitempty"`
}

type extendedJSON struct {
	Doubt     matrixJSON `json:"doubt"`
	Restarts  int        `json:"restarts"`
	Lever     matrixJSON `json:"lever"`
	Process   matrixJSON `json:"process"`
	Variances []float64  `json:"variances"`
}

type pieceJSON struct {
	Ages   []int      `json:"ages"`
	Steps  int        `json:"steps"`
	First  matrixJSON `json:"first"`
	Second matrixJSON `json:"second,omitzero"`
	Probe  matrixJSON `json:"probe,omitzero"`
}

type rejectionJSON struct {
	Disturbances []signalJSON `json:"disturbances"`
	Formula      programJSON  `json:"formula"`
}

func sensingToJSON(s law.Sensing) sensingJSON {
	return sensingJSON{each(s.Outputs, outputToJSON), each(s.Disturbances, signalToJSON), programJSON{s.Rates}, matrixJSON{s.ProcessNoise}}
}

func sensingFromJSON(s sensingJSON) law.Sensing {
	return law.Sensing{
		Outputs:      each(s.Outputs, outputFromJSON),
		Disturbances: each(s.Disturbances, signalFromJSON),
		Rates:        s.Rates.p,
		ProcessNoise: s.ProcessNoise.m,
	}
}

func signalToJSON(s law.Signal) signalJSON {
	return signalJSON{s.Name, s.Centre, rangeToJSON(Range(s.Range))}
}

func signalFromJSON(s signalJSON) law.Signal {
	return law.Signal{Name: s.Name, Centre: s.Centre, Range: law.Range(rangeFromJSON(s.Range))}
}

func outputToJSON(o law.Output) outputJSON {
	return outputJSON{signalToJSON(o.Signal), o.State, programJSON{o.Formula}, o.Noise}
}

func outputFromJSON(o outputJSON) law.Output {
	return law.Output{Signal: signalFromJSON(o.signalJSON), State: o.State, Formula: o.Formula.p, Noise: o.Noise}
}

func observerToJSON(o *law.Observer) *observerJSON {
	if o == nil {
		return nil
	}
	out := &observerJSON{
		Outputs: each(o.Outputs, outputToJSON),
		Rates:   programJSON{o.Rates},
		Smooth:  programJSON{o.Smooth},
		Pieces: each(o.Pieces, func(p law.Piece) pieceJSON {
			return pieceJSON{p.Ages, p.Steps, matrixJSON{p.First}, matrixJSON{p.Second}, matrixJSON{p.Probe}}
		}),
		Gains:  each(o.Gains, func(gain *mat.Dense) matrixJSON { return matrixJSON{gain} }),
		Bridge: o.Bridge,
	}
	if e := o.Extended; e != nil {
		out.Extended = &extendedJSON{matrixJSON{e.Doubt}, e.Restarts, matrixJSON{e.Lever}, matrixJSON{e.Process}, e.Variances}
	}
	return out
}

func observerFromJSON(o *observerJSON) *law.Observer {
	if o == nil {
		return nil
	}
	out := &law.Observer{
		Outputs: each(o.Outputs, outputFromJSON),
		Rates:   o.Rates.p,
		Smooth:  o.Smooth.p,
		Pieces: each(o.Pieces, func(p pieceJSON) law.Piece {
			return law.Piece{Ages: p.Ages, Steps: p.Steps, First: p.First.m, Second: p.Second.m, Probe: p.Probe.m}
		}),
		Gains:  each(o.Gains, func(gain matrixJSON) *mat.Dense { return gain.m }),
		Bridge: o.Bridge,
	}
	if e := o.Extended; e != nil {
		out.Extended = &law.Extended{Doubt: e.Doubt.m, Restarts: e.Restarts, Lever: e.Lever.m, Process: e.Process.m, Variances: e.Variances}
	}
	return out
}

func rejectionToJSON(r *law.Rejection) *rejectionJSON {
	if r == nil {
		return nil
	}
	return &rejectionJSON{each(r.Disturbances, signalToJSON), programJSON{r.Formula}}
}

func rejectionFromJSON(r *rejectionJSON) *law.Rejection {
	if r == nil {
		return nil
	}
	return &law.Rejection{Disturbances: each(r.Disturbances, signalFromJSON), Formula: r.Formula.p}
}

// programJSON is a model as straight-line code. Check sees to its indices.
type programJSON struct{ p *expr.Program }

type listingJSON struct {
	Operations []operationJSON `json:"operations"`
	Results    []int           `json:"results"`
}

func (j programJSON) MarshalJSON() ([]byte, error) {
	return json.Marshal(listingJSON{
		Operations: each(j.p.Instrs, func(in expr.Instr) operationJSON {
			return operationJSON{in.Op.String(), []int{in.A, in.B}[:in.Op.Arity()], in.Value, in.Index}
		}),
		Results: j.p.Outputs,
	})
}

func (j *programJSON) UnmarshalJSON(data []byte) error {
	var listing listingJSON
	if err := json.Unmarshal(data, &listing); err != nil {
		return err
	}
	j.p = &expr.Program{Outputs: listing.Results}
	for _, in := range listing.Operations {
		op := expr.Const
		for op < expr.Chain && op.String() != in.Op {
			op++
		}
		if op == expr.Chain || len(in.Of) != op.Arity() {
			return fmt.Errorf("a model has the unknown operation %q of %d operands", in.Op, len(in.Of))
		}
		var operands [2]int
		copy(operands[:], in.Of)
		j.p.Instrs = append(j.p.Instrs, expr.Instr{Op: op, A: operands[0], B: operands[1], Index: in.Index, Value: in.Value})
	}
	return nil
}
