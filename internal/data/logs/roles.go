package logs

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"unicode"
)

// A Role is a guess at what a signal is to the plant.
type Role int

// The roles. A signal is unused if it is constant or counts rows, or if it has
// no times and another length than most.
const (
	Unused Role = iota
	Input
	Output
)

var inputWords = wordSet("u in input inputs cmd command control pwm duty throttle torque force heater heat valve pump drive excitation")

// guessRoles takes a signal for an input if its name says so or it moves in
// jumps. Failing that, the roughest is the input, since plants smooth.
func guessRoles(signals []Signal, timed func(i int) bool) {
	lengths := map[int]int{}
	usual := 0
	for _, s := range signals {
		n := len(s.Values) + s.Missing
		lengths[n] += n
		if lengths[n] > lengths[usual] {
			usual = n
		}
	}
	var used []*Signal
	for i := range signals {
		s := &signals[i]
		if !(s.Low < s.High) || countsRows(s.Values) || !timed(i) && len(s.Values)+s.Missing != usual {
			continue
		}
		s.Role = Output
		if soundsLikeInput(s.Name) || s.jumps() {
			s.Role = Input
		}
		used = append(used, s)
	}
	has := func(role Role) bool { return slices.ContainsFunc(used, func(s *Signal) bool { return s.Role == role }) }
	if len(used) > 1 && !has(Input) {
		slices.MaxFunc(used, func(a, b *Signal) int { return cmp.Compare(a.roughness(), b.roughness()) }).Role = Input
	}
	if len(used) > 0 && !has(Output) {
		used[len(used)-1].Role = Output
	}
}

func countsRows(values []float64) bool {
	for i, v := range values {
		if v != values[0]+float64(i) {
			return false
		}
	}
	return len(values) > fewEvents
}

// soundsLikeInput looks at the words of a name such as "motor_pwm", "u1" or "uEst".
func soundsLikeInput(name string) bool {
	base, _ := splitUnit(name)
	var spaced strings.Builder
	before := ' '
	for _, r := range base {
		if unicode.IsUpper(r) && unicode.IsLower(before) {
			spaced.WriteByte(' ')
		}
		spaced.WriteRune(unicode.ToLower(r))
		before = r
	}
	words := strings.FieldsFunc(spaced.String(), func(r rune) bool { return !unicode.IsLetter(r) })
	return slices.ContainsFunc(words, func(word string) bool { return inputWords[word] })
}

// roughness returns the mean step as a share of the range.
func (s *Signal) roughness() float64 {
	distance := 0.0
	for i := 1; i < len(s.Values); i++ {
		distance += math.Abs(s.Values[i] - s.Values[i-1])
	}
	return distance / float64(len(s.Values)) / (s.High - s.Low)
}

// jumps reports whether the signal moves seldom but far, unlike a coarse sensor.
func (s *Signal) jumps() bool {
	const seldomShare = 0.7 // of the rows; a binary random input changes on half
	const farShare = 0.15   // of the range, on average
	changes := float64(len(slices.Compact(slices.Clone(s.Values))) - 1)
	return changes < seldomShare*float64(len(s.Values)+s.Missing) && s.roughness()*float64(len(s.Values)) > farShare*changes
}
