package dsl

import "slices"

// The tables in this file and in data_vocabulary.go are the whole vocabulary of
// the language. The checker, Set, Complete and Describe all read them.

var blockKinds = []string{"system", "data", "model", "reference", "cost", "control", "simulate"}

var blockDocs = map[string]string{
	"system":    "The plant: its states, inputs and equations. Required.",
	"data":      "Where the training samples come from: generated runs, or logs.",
	"model":     "What is learned, and how.",
	"reference": "What the states should follow. Default: hold the equilibrium.",
	"cost":      "The weights of Σ (eᵀQe + vᵀRv)·dt. Required.",
	"control":   "How the controller runs.",
	"simulate":  "The run on which the controllers are compared.",
}

// A plantKind restricts a word to plants with equations, or to those from logs.
type plantKind int

const (
	anyPlant plantKind = iota
	withEquations
	fromLogs
)

// A textKind says whether a setting's value is text.
type textKind int

const (
	notText textKind = iota
	plainText
	pathText
)

// A setting is "name = value" in a block.
type setting struct {
	block, name, example, doc string
	choices                   []string
	plant                     plantKind
	text                      textKind
	// soft says that, for Set, a param of the same name comes first.
	soft bool
}

var settings = slices.Concat(dataSettings, []setting{
	{block: "system", name: "A", soft: true, example: "[0, 1; -2, -3]", plant: withEquations, doc: "With B, a linear plant x' = A·x + B·u, on the states that have no other equation. With a period, A·x + B·u is the next state."},
	{block: "system", name: "B", soft: true, example: "[0; 1]", plant: withEquations, doc: "The input matrix of a linear plant: a column for each input, and optionally then for each disturbance."},
	{block: "system", name: "period", soft: true, example: "0.5", plant: withEquations, doc: "The time between the samples of a discrete plant, in seconds. Default: the plant is continuous."},

	{block: "model", name: "lifting", example: "monomials", choices: []string{"flow", "monomials"}, doc: "Monomials of learned coordinates, or of the states themselves. Default: flow."},
	{block: "model", name: "form", example: "paper", choices: []string{"anchored", "paper"}, doc: "The form of the model and its losses. Default: anchored."},
	{block: "model", name: "degree", example: "4", doc: "The highest degree of the monomials. Default: automatic."},
	{block: "model", name: "layers", example: "6", doc: "The number of coupling layers. Default: 6."},
	{block: "model", name: "hidden", example: "[24, 24]", doc: "The widths of each net's hidden layers. Default: [24, 24]."},
	{block: "model", name: "activation", example: "tanh", choices: []string{"tanh", "elu", "isru"}, doc: "The nets' activation. Default: the form's own."},
	{block: "model", name: "steps", example: "2000", doc: "The most training steps. Default: automatic."},
	{block: "model", name: "epochs", example: "100", doc: "The most passes over the data, in place of steps."},
	{block: "model", name: "batch", example: "512", doc: "The number of samples in a training step. Default: 512."},
	{block: "model", name: "rate", example: "0.003", doc: "Adam's peak learning rate. Default: automatic."},
	{block: "model", name: "seed", example: "1", doc: "The seed of the data and the training. Default: 1."},
	{block: "model", name: "prediction_weight", example: "1", doc: "The weight of the prediction loss. Default: the form's own."},
	{block: "model", name: "reconstruction_weight", example: "1", doc: "The weight of the reconstruction loss. Default: the form's own."},
	{block: "model", name: "equivalence_weight", example: "1", doc: "The weight of the smooth-equivalence loss. Default: the form's own."},
	{block: "model", name: "input_matrix", example: "paired", choices: []string{"joint", "paired"}, doc: "How the paper form gets B: with the flow, or from paired forced and unforced runs. Default: joint."},

	{block: "reference", name: "A", example: "[0, 1; -1, 0]", doc: "The matrix of the reference's generator, xr' = A·xr, in place of track."},
	{block: "reference", name: "C", example: "[1, 0; 0, 1]", doc: "The reference is C·xr. A state with a row of zeros holds its equilibrium. Default: the identity."},
	{block: "reference", name: "x0", example: "[0, 1]", doc: "The generator's first state."},

	{block: "cost", name: "Q", example: "diag(100, 1)", doc: "The weight of the tracking error: a number, diag(…) or a matrix. Positive semidefinite."},
	{block: "cost", name: "R", example: "0.1", doc: "The weight of the input: a number, diag(…) or a matrix. Positive definite."},
	{block: "cost", name: "N", soft: true, example: "[0; 0.1]", doc: "The cross weight, which adds 2·eᵀNv: a row for each state, and a column for each input. Default: 0."},

	{block: "control", name: "dt", example: "0.01", doc: "The controller's period, in seconds. Default: automatic."},
	{block: "control", name: "horizon", example: "50", doc: "The horizon, in seconds. Default: inf."},
	{block: "control", name: "terminal", example: "diag(200, 2)", doc: "The weight of the last error of a finite horizon. Default: Q + Qᵀ."},
	{block: "control", name: "refine", example: "false", choices: []string{"true", "false"}, doc: "Whether the gains are refined by simulation. Default: true."},
	{block: "control", name: "budget", soft: true, example: "400", doc: "The most multiply-adds in one step of the exported controller. Default: no limit."},

	{block: "simulate", name: "x0", example: "[0, 2]", doc: "The first state. Default: automatic."},
	{block: "simulate", name: "duration", example: "50", doc: "The length of the run, in seconds. Default: automatic."},
	{block: "simulate", name: "starts", example: "256", doc: "The number of Monte-Carlo runs, or 0 for none. Default: 256."},
})

// clauses is a set of the optional parts of an item.
type clauses int

const (
	primeClause clauses = 1 << iota
	valueClause
	rangeClause
	weightClause
	rateClause
	noiseClause
	delayClause
)

// clauseOf gives the clause that each word starts.
var clauseOf = map[string]clauses{
	"=": valueClause, "in": rangeClause, "weight": weightClause, "rate": rateClause, "noise": noiseClause, "delay": delayClause,
}

// A keyword starts a statement in a block.
type keyword struct {
	block, word, example, doc string
	// An item must have the clauses in needs, and may have those in allows.
	needs, allows clauses
	// shares is the clauses that also cover the bare names listed before them.
	shares clauses
	// soft says that the word is read as a name where it could be either.
	soft  bool
	plant plantKind
	// subjects is the kinds of name that follow the keyword, unless it declares them.
	subjects []symbolKind
}

// equationForm is the statement of the system block that has no keyword.
var equationForm = keyword{block: "system", subjects: stateKinds, example: "x' = -x + u", needs: primeClause | valueClause}

var keywords = slices.Concat(dataKeywords, []keyword{
	{block: "system", word: "state", example: "state x1, x2 in [-1, 1]", allows: valueClause | rangeClause, shares: rangeClause, doc: "Declares states, and the range over which the model must be good."},
	{block: "system", word: "input", example: "input u in [-1, 1]", allows: rangeClause | delayClause, shares: rangeClause | delayClause, doc: "Declares inputs, and how hard to excite them. The range is not a limit. With delay 0.04, they act that many seconds late."},
	{block: "system", word: "output", soft: true, subjects: measuredKinds, example: "output x1, y = x1 + x2 noise 0.002", allows: valueClause | rangeClause | noiseClause, shares: rangeClause | noiseClause, doc: "Says what is measured: states, or named expressions of them, and the standard deviation of a reading. Default: every state, without noise."},
	{block: "system", word: "disturbance", soft: true, example: "disturbance wind in [-3, 3]", allows: rangeClause, shares: rangeClause, doc: "Declares signals that act on the plant and are measured, but cannot be chosen."},
	{block: "system", word: "param", example: "param drag = 1", needs: valueClause, doc: "Names a constant that --set and the simulate block can change."},
	{block: "system", word: "let", example: "let damping = x2*abs(x2)", needs: valueClause, doc: "Names an expression."},
	{block: "system", word: "next", soft: true, subjects: stateKinds, example: "next x = 0.9*x + u", needs: valueClause, doc: "Gives a state's value one period later."},
	{block: "system", word: "transfer", soft: true, subjects: stateKinds, example: "transfer y = 2/(5*s + 1)*u", needs: valueClause, doc: "Gives an output as a sum of transfer functions in s (in z with a period), each times an input."},
	{block: "system", word: "equation", soft: true, example: "equation m*v' + c*w' = F", needs: valueClause, doc: "An equation that is linear in the derivatives. Together they are solved for those that have no other equation."},
	{block: "system", word: "equilibrium", subjects: variableKinds, example: "equilibrium x1 = 1, u = 2", needs: valueClause, doc: "States the rest point, or part of it. Default: the one nearest the middle of the ranges."},
	{block: "system", word: "wrap", soft: true, subjects: stateKinds, example: "wrap th", doc: "Marks states as angles in radians, whose errors are taken the short way round."},
	{block: "reference", word: "track", subjects: stateKinds, example: "track x1 = 2*sin(t)", allows: valueClause | rangeClause | rateClause, shares: rangeClause | rateClause, doc: `Gives a state's reference: any expression of t, or file("path.csv"). With in [low, high] rate r, gives the range and speed of what will be commanded.`},
	{block: "cost", word: "penalize", soft: true, example: "penalize x1 - x2 weight 0.5", needs: valueClause, allows: weightClause, doc: "Adds the square of an expression of states, inputs and derivatives, less its value at the equilibrium. Default weight: 1."},
	{block: "control", word: "limit", subjects: limitedKinds, example: "limit u in [-10, 10]", needs: rangeClause, allows: primeClause, shares: rangeClause, doc: "Saturates an input, bounds its rate (limit u' in …), or keeps a state within a range."},
	{block: "control", word: "integrate", subjects: stateKinds, example: "integrate x1 weight 10", allows: weightClause, shares: weightClause, doc: "Adds integral action on a state's error. Default weight: automatic."},
	{block: "simulate", word: "param", subjects: paramKinds, example: "param drag = 1.2", allows: valueClause | rangeClause, shares: rangeClause, plant: withEquations, doc: "Gives the simulated plant a value that the design does not see. With in [low, high], the runs draw it from that range."},
})

// builtinDocs describes the names that are neither declared nor plain functions.
var builtinDocs = map[string]string{
	"pi":    "pi\nThe number π.",
	"inf":   "inf\nInfinity, for a one-sided limit or an endless horizon.",
	"t":     "t\nThe time in seconds. Only in track.",
	"file":  `track p = file("path.csv", "column")` + "\nA recorded reference, relative to the source file. The column is optional.",
	"s":     "s\nThe Laplace variable. Only in transfer, and in the lets that it uses.",
	"z":     "z\nThe shift by one period. Only in transfer, and in the lets that it uses.",
	"diag":  "diag(100, 1)\nA diagonal matrix.",
	"der":   "state w = der(th)\nA state that is estimated from the logs as the derivative of another.",
	"aprbs": "aprbs(amplitude = 1, hold = [0.025, 0.1])\nRandom levels within amplitude of the equilibrium input, each held for a random time in seconds.",
}

func findSetting(block, name string) *setting {
	if i := slices.IndexFunc(settings, func(s setting) bool { return s.block == block && s.name == name }); i >= 0 {
		return &settings[i]
	}
	return nil
}

func findKeyword(block, word string) *keyword {
	if i := slices.IndexFunc(keywords, func(k keyword) bool { return k.block == block && k.word == word }); i >= 0 {
		return &keywords[i]
	}
	return nil
}

// wordsOf returns the settings and the keywords of a block.
func wordsOf(block string) []string {
	var words []string
	for _, s := range settings {
		if s.block == block {
			words = append(words, s.name)
		}
	}
	for _, k := range keywords {
		if k.block == block {
			words = append(words, k.word)
		}
	}
	return words
}

// blocksOf returns the blocks that have a word.
func blocksOf(word string) []string {
	return slices.DeleteFunc(slices.Clone(blockKinds), func(block string) bool {
		return findSetting(block, word) == nil && findKeyword(block, word) == nil
	})
}

// vocabulary shows the tables to the parser.
type vocabulary struct{}

func (vocabulary) IsSetting(block, name string) bool { return findSetting(block, name) != nil }

func (vocabulary) IsKeyword(block, word string) bool {
	return slices.ContainsFunc(keywords, func(k keyword) bool { return k.word == word && (k.block == block || !k.soft) })
}

func (vocabulary) IsSoft(word string) bool {
	return slices.ContainsFunc(keywords, func(k keyword) bool { return k.word == word && k.soft })
}

func (vocabulary) HasClause(first, word string) bool {
	return slices.ContainsFunc(keywords, func(k keyword) bool { return k.word == first && k.allows&clauseOf[word] != 0 })
}
