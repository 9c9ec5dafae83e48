package dsl

import (
	"cmp"
	"strconv"

	"github.com/koopmanflow/kflow/dsl/internal/syntax"
)

func (c *checker) checkModel() {
	c.spec.Model = Model{
		Lifting:              c.choiceSetting("model", "lifting", "flow"),
		Form:                 c.choiceSetting("model", "form", "anchored"),
		Degree:               c.degree(),
		Layers:               c.wholeSetting("model", "layers", 1, maxLayers, 6),
		Hidden:               c.hidden(),
		Activation:           c.choiceSetting("model", "activation", ""),
		Steps:                c.wholeSetting("model", "steps", 1, maxTrainingSteps, 0),
		Epochs:               c.wholeSetting("model", "epochs", 1, maxEpochs, 0),
		Batch:                c.wholeSetting("model", "batch", 1, maxBatch, 512),
		Rate:                 c.positiveSetting("model", "rate"),
		Seed:                 1,
		PredictionWeight:     c.nonNegativeSetting("model", "prediction_weight"),
		ReconstructionWeight: c.nonNegativeSetting("model", "reconstruction_weight"),
		EquivalenceWeight:    c.nonNegativeSetting("model", "equivalence_weight"),
		InputMatrix:          c.choiceSetting("model", "input_matrix", "joint"),
	}
	model := &c.spec.Model
	if it := c.item("model", "seed"); it != nil {
		model.Seed = c.seed(it)
	}
	c.exclusive("model", "steps", "epochs")
	if model.InputMatrix == "paired" {
		c.suits(withEquations, c.item("model", "input_matrix").Value.Pos, "paired")
	}
	weights := 0
	for i := 1; i < len(model.Hidden); i++ {
		weights += 2 * model.Layers * model.Hidden[i-1] * model.Hidden[i]
	}
	if weights > maxWeights {
		c.errorf(cmp.Or(c.item("model", "hidden"), c.item("model", "layers")).Value.Start(),
			"the flow would have over %d weights; the limit is %d: lower hidden or layers", weights, maxWeights)
	}
}

func (c *checker) degree() int {
	it := c.item("model", "degree")
	if it == nil {
		return 0
	}
	states := len(c.spec.System.States)
	highest := 1
	for highest < maxDegree && liftedDimension(states, highest+1) <= maxLifted {
		highest++
	}
	if v, ok := c.number(it.Value); ok && v > float64(highest) && highest < maxDegree {
		c.errorf(it.Value.Start(), "degree %g with %s passes the limit of %d on the lifted dimension; the highest degree is %d",
			v, counted(states, "state"), maxLifted, highest)
		return 0
	}
	return c.wholeSetting("model", "degree", 1, int64(highest), 0)
}

func (c *checker) hidden() []int {
	it := c.item("model", "hidden")
	if it == nil {
		return []int{24, 24}
	}
	list := entries(it.Value)
	if len(list) == 0 || len(list) > maxHiddenLayers {
		c.errorf(it.Value.Pos, "hidden must list from 1 to %d widths", maxHiddenLayers)
		return nil
	}
	widths := make([]int, len(list))
	for i, e := range list {
		width, _ := c.whole(e, "a width", 1, maxWidth)
		widths[i] = int(width)
	}
	return widths
}

// seed reads a plain literal exactly, since a float64 cannot hold every int64.
func (c *checker) seed(it *syntax.Item) int64 {
	if seed, err := strconv.ParseInt(it.Value.String(), 10, 64); err == nil {
		return seed
	}
	seed, _ := c.whole(it.Value, "seed", -maxSeed, maxSeed)
	return seed
}
