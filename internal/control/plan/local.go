package plan

import (
	"gonum.org/v1/gonum/floats"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/small"
)

// descentSweeps is how often each further input is revisited when limits couple them.
const descentSweeps = 10

// A local is the choice of one step's input: the least
// δuᵀ·curvature·δu + 2·δuᵀ·cross·[δstate; 1] with δu in room.
type local struct {
	n, m             int
	curvature, cross []float64
	room             []law.Range
	unlimited        bool
	// byRate says of each end of the room whether the limit on the rate sets it.
	// Such an end moves with the last output, which is at pending in the state.
	byRate  [][2]bool
	pending int

	offset, system, left []float64
}

func newLocal(n, m int) local {
	return local{
		n:         n,
		m:         m,
		curvature: make([]float64, m*m),
		cross:     make([]float64, m*(n+1)),
		room:      make([]law.Range, m),
		byRate:    make([][2]bool, m),
		offset:    make([]float64, m),
		system:    make([]float64, m*m),
		left:      make([]float64, n+1),
	}
}

// minimise sets change to the best [gain offset]. It reports whether any input
// is held at a limit, and whether the curvature was positive.
func (l *local) minimise(change []float64) (held, ok bool) {
	n := l.n
	l.pose(change)
	if !small.SolvePositive(l.system, change, l.m) {
		return false, false
	}
	for j, room := range l.room {
		wanted := change[j*(n+1)+n]
		l.offset[j] = room.Clamp(wanted)
		held = held || l.offset[j] != wanted
	}
	if !held || l.unlimited {
		return false, true
	}
	l.descend()
	l.pose(change)
	for j, room := range l.room {
		if l.offset[j] == room.Low || l.offset[j] == room.High {
			l.hold(j, change)
		}
	}
	ok = small.SolvePositive(l.system, change, l.m)
	for j, offset := range l.offset {
		change[j*(n+1)+n] = offset
	}
	return true, ok
}

// pose sets the equations system·change = −cross.
func (l *local) pose(change []float64) {
	floats.ScaleTo(change, -1, l.cross)
	copy(l.system, l.curvature)
}

// descend finds the best offset in the room, by projected coordinate descent.
func (l *local) descend() {
	for range descentSweeps * (l.m - 1) {
		for j, room := range l.room {
			l.offset[j] = room.Clamp(l.offset[j] - l.slope(j)/l.curvature[j*l.m+j])
		}
	}
}

// slope returns half the cost's derivative by input j at the offset.
func (l *local) slope(j int) float64 {
	return l.cross[j*(l.n+1)+l.n] + small.Dot(l.offset, l.curvature[j*l.m:])
}

// hold takes input j out of the equations. Its gain is that of its limit.
func (l *local) hold(j int, change []float64) {
	n, m := l.n, l.m
	follows := l.byRate[j][0]
	if l.offset[j] == l.room[j].High {
		follows = l.byRate[j][1]
	}
	clear(change[j*(n+1):][:n+1])
	for i := range m {
		if follows && i != j {
			change[i*(n+1)+l.pending+j] -= l.system[i*m+j]
		}
		l.system[i*m+j] = 0
		l.system[j*m+i] = 0
	}
	l.system[j*m+j] = 1
	if follows {
		change[j*(n+1)+l.pending+j] = 1
	}
}
