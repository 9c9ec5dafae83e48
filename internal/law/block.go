package law

// A block is one term or stage of a law.
type block interface {
	// output does the block's share of finding the input. It changes no state.
	output(v *Signals)
	// slope is output's derivative: it carries the change dv forward from the
	// point v, which has been through every block's output.
	slope(v, dv *Signals)
	// advance moves the block's state on by one period, once v.U is known.
	advance(v *Signals)
	// source adds the block's tables to the generated code. It returns what the
	// block's template sees as .Block.
	source(s *Source) any
	// multiplyAdds returns the block's share of StepCost.
	multiplyAdds(l Layout) int
}

// blocks lists every kind of block in the order in which they act. The name is
// that of the template. A constructor returns nil if the controller lacks the block.
var blocks = []struct {
	name string
	new  func(c *Controller) block
}{
	{"observer", newObserverBlock},
	{"extended", newExtendedBlock},
	{"reference", newReferenceBlock},
	{"script", newScriptBlock},
	{"wrap", newWrapBlock},
	{"hold", newHoldBlock},
	{"lift", newLiftBlock},
	{"gains", newGainsBlock},
	{"horizon", newHorizonBlock},
	{"feedforward", newFeedforwardBlock},
	{"correction", newCorrectionBlock},
	{"fade", newFadeBlock},
	{"preview", newPreviewBlock},
	{"disturbance", newDisturbanceBlock},
	{"offset", newOffsetBlock},
	{"relays", newRelaysBlock},
	{"limits", newLimitsBlock},
	{"integrals", newIntegralsBlock},
	{"pending", newPendingBlock},
}

// stateless is embedded by a block that has nothing to advance.
type stateless struct{}

func (stateless) advance(*Signals) {}

// passive is embedded by a block that does not depend on the loop's state.
type passive struct{}

func (passive) slope(_, _ *Signals) {}

// A mode says where the reference comes from.
type mode int

const (
	designed  mode = iota // the generator or the script
	held                  // Hold
	followed              // Follow
	commanded             // Command
)

// Signals is what the blocks keep between steps, and hand to each other in one.
type Signals struct {
	// State is the loop's, [x; s; p].
	State []float64
	// Seen is the x that the law acts on, after wrapping and a hold's shift.
	Seen []float64
	// Jet is the reference's, and Z the lift of Seen.
	Jet, Z []float64
	// Products is φ(jet), and NetInput the correction's input before scaling.
	Products, NetInput []float64
	// The law asks for Wanted = ue + Linear + Extra, and puts out U.
	Linear, Extra, Wanted, U []float64
	// Faulted is whether U is the safe output.
	Faulted bool

	mode mode
	step int
	// The reference is r = target + C·xr, and its jet is given + J·xr.
	r, target, xr, given []float64
	// outside is the part of Jet that does not come from xr.
	outside []float64
	// goal is where Command leads the reference.
	goal []float64
	// After Hold: the set-point's z and u − ue, what is taken off x, and what is
	// added to u so that the plant rests there.
	rest, steady, shift, bias []float64
	// sensed is x with each state that was read replaced by its reading. The
	// integrals use it, since a model's error leaves an offset in an estimate.
	sensed []float64
	// lost is whether the observer has no estimate.
	lost bool
	// disturbance is d − de, and rejection what it adds to u.
	disturbance, rejection []float64
	// relayed is what the relays add to u. They keep their sides, and their part of p.
	relayed, sides, pushes []float64
}

func newSignals(l Layout) *Signals {
	vector := func(n int) []float64 { return make([]float64, n) }
	return &Signals{
		State:   vector(l.Len),
		Seen:    vector(l.States),
		Jet:     vector(l.Jet),
		Z:       vector(l.Lifted),
		Linear:  vector(l.Inputs),
		Extra:   vector(l.Inputs),
		Wanted:  vector(l.Inputs),
		U:       vector(l.Inputs),
		r:       vector(l.States),
		target:  vector(l.States),
		xr:      vector(l.Generator),
		given:   vector(l.Jet),
		outside: vector(l.Jet),
		goal:    vector(l.Tracked),
		rest:    vector(l.Lifted),
		steady:  vector(l.Inputs),
		shift:   vector(l.States),
		bias:    vector(l.Inputs),

		sensed:      vector(l.States),
		disturbance: vector(l.Disturbances),
		rejection:   vector(l.Inputs),
		relayed:     vector(l.Inputs),
		sides:       vector(l.Relays),
		pushes:      vector(l.Pending.Len),
	}
}
